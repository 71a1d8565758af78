"""An exported model's folder, and running it without TensorFlow."""

from ectopy.model.exported import (
    C_FOLDER,
    CALIBRATION,
    FLOAT_TFLITE,
    FORMAT_VERSION,
    INT8_TFLITE,
    KERAS,
    MANIFEST,
    SHIPPED_FOLDER,
    TABLE,
    Model,
    read_calibration,
    read_versioned_json,
    run_float,
    run_int8,
    split_input,
)

__all__ = [
    "CALIBRATION",
    "C_FOLDER",
    "FLOAT_TFLITE",
    "FORMAT_VERSION",
    "INT8_TFLITE",
    "KERAS",
    "MANIFEST",
    "SHIPPED_FOLDER",
    "TABLE",
    "Model",
    "read_calibration",
    "read_versioned_json",
    "run_float",
    "run_int8",
    "split_input",
]
