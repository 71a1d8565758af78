description: Ectopy's int8 network, on TensorFlow Lite Micro or on the native engine
license: Apache-2.0
dependencies:
  idf: ">=5.3"
  # Exactly the versions that have run: before you raise one, pass the HIL tests with it.
  # Before 1.3.4, dense layers with a scale for each channel give wrong values.
  espressif/esp-tflite-micro: "==1.4.0"
  # Before 1.2.2, the default requantization rounds inexactly.
  espressif/esp-nn: "==1.2.3"
