"""What the rhythm network and the weights for irregular rhythm are trained with."""
