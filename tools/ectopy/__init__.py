"""PVC detection on a wearable ESP32."""
