/* The input as damage to a ring in use. The uplink must start, finish its backlog, send no
 * damaged chunk, and then record without loss. */
#include "uplink_rig.h"

#define SECTORS 6

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static rig_t s_used;
    if (s_used.sector_count == 0) {
        rig_start(SECTORS, NET_DOWN);
        s_rig.quick = true;
        rig_run(11);
        s_used = s_rig;
    }
    s_rig = s_used;
    for (; size >= 3; data += 3, size -= 3) {
        s_rig.flash[(data[0] << 8 | data[1]) % (SECTORS * ECT_FLASH_SECTOR_BYTES)] = data[2];
    }
    CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
    rig_drain();
    uint32_t before = rig_received(ECT_CHUNK_WAVEFORM);
    rig_analyse_tick();
    rig_drain();
    CHECK_EQ(rig_received(ECT_CHUNK_WAVEFORM) - before, s_rig.sample);
    return 0;
}
