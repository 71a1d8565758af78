# Builds the firmware for each chip, then tests it under Espressif's QEMU and on a board.
# See docs/firmware.md.
name: Firmware

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: esp32, chip: esp32 }
          - { name: esp32s3, chip: esp32s3 }
          - { name: esp32c3, chip: esp32c3 }
          - { name: esp32-native, chip: esp32, options: ECT_ENGINE_NATIVE }
          - { name: esp32-replay, chip: esp32, options: ECT_SENSOR_REPLAY }
          - { name: esp32-wireless, chip: esp32, options: ECT_SENSOR_BLUETOOTH ECT_UPLOAD }
          - { name: esp32-oldest-idf, chip: esp32, options: ECT_SENSOR_BLUETOOTH ECT_UPLOAD, idf: v5.3 }
          - { name: esp32-newest-idf, chip: esp32, options: ECT_SENSOR_BLUETOOTH ECT_UPLOAD, idf: v6.0.2 }
          - { name: esp32c3-newest-idf, chip: esp32c3, idf: v6.0.2 }
          - { name: example, chip: esp32, project: firmware/examples/minimal }
    steps:
      - uses: actions/checkout@v4
      - name: Choose the options
        env:
          OPTIONS: ${{ matrix.options }}
        run: for option in $OPTIONS; do echo "CONFIG_$option=y"; done >>sdkconfig.defaults
      - uses: espressif/esp-idf-ci-action@v1.2.0
        with:
          esp_idf_version: ${{ matrix.idf || 'v5.5.5' }}
          target: ${{ matrix.chip }}
          path: ${{ matrix.project }}
          command: idf.py build size
      - uses: actions/upload-artifact@v4
        if: ${{ !matrix.project }}
        with:
          name: ${{ matrix.name }}
          if-no-files-found: error
          path: |
            build/flasher_args.json
            build/ectopy.bin
            build/ectopy.elf
            build/bootloader/bootloader.bin
            build/partition_table/partition-table.bin

  emulated:
    name: HIL on an emulated ${{ matrix.chip }}, ${{ matrix.engine }}
    runs-on: ubuntu-latest
    container: espressif/idf:v5.5.5 # which holds Espressif's QEMU
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        chip: [esp32, esp32c3]
        engine: [TFLM, NATIVE]
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - name: Install the tools, apart from ESP-IDF's Python packages
        run: |
          apt-get update && apt-get install -y python3-dev
          python3 -m venv .venv && .venv/bin/pip install '.[hil]'
      - name: Build, without what QEMU does not model
        env:
          IDF_TARGET: ${{ matrix.chip }}
          ENGINE: ${{ matrix.engine }}
        run: |
          printf 'CONFIG_%s\n' "ECT_ENGINE_$ENGINE=y" ECT_SENSOR_REPLAY=y ECT_OLED=n PM_ENABLE=n >>sdkconfig.defaults
          . "$IDF_PATH/export.sh"
          idf.py build
      - name: Run the HIL tests
        run: |
          . "$IDF_PATH/export.sh"
          .venv/bin/pytest hil_tests --qemu build --record demo
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: hil-qemu-${{ matrix.chip }}-${{ matrix.engine }}
          path: .build/junit/hil.xml
          include-hidden-files: true

  hil:
    name: HIL on ${{ matrix.firmware }}
    needs: build
    # Never for a pull request: a stranger's code must not run on the bench.
    if: vars.HIL_PORT != '' && github.event_name != 'pull_request'
    runs-on: [self-hosted, esp32]
    timeout-minutes: 120
    strategy:
      fail-fast: false
      max-parallel: 1
      matrix:
        firmware: [esp32, esp32-native]
    env:
      HIL_PORT: ${{ vars.HIL_PORT }}
      ECTOPY_DATA: ${{ vars.ECTOPY_DATA }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: ${{ matrix.firmware }}
          path: build/board
      - run: bash scripts/setup.sh dev
      - run: .venv/bin/pytest hil_tests --target "$HIL_PORT" --flash build/board
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: hil-${{ matrix.firmware }}
          path: .build/junit/hil.xml
          include-hidden-files: true
