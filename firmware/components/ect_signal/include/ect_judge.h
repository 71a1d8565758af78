/* The classifier's former names. */
#include "ect_classifier.h"

#define ect_judge_t ect_classifier_t
#define ect_judge_candidate ect_classify_candidate
#define ect_judge_distrust ect_classifier_restart
