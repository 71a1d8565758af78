#include "uplink_rig.h"

/* False when the run ended before the cut was due. */
static bool run_until_cut(uint32_t operations, tear_t tear, uint32_t seconds)
{
    s_rig.cut_at = s_rig.operations + operations;
    s_rig.tear = tear;
    s_rig.quick = true;
    if (setjmp(s_rig.power_cut)) {
        return true;
    }
    rig_run(seconds);
    s_rig.cut_at = 0;
    return false;
}

static void a_cut_at_any_write_loses_only_what_was_in_ram(void)
{
    for (tear_t tear = TEAR_NOTHING; tear < TEAR_KINDS; tear++) {
        uint32_t cut_at = 1;
        /* Long enough to reuse sectors, so that torn erases fall on old chunks. */
        for (; rig_start(6, NET_UP), run_until_cut(cut_at, tear, 32); cut_at++) {
            uint64_t samples = s_rig.sample;
            uint32_t beats = rig_beats();
            CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
            rig_drain();
            const rig_recording_t *recording = &s_rig.recordings[0];
            CHECK_EQ(recording->items[ECT_CHUNK_WAVEFORM], s_rig.written[ECT_CHUNK_WAVEFORM]);
            CHECK_EQ(recording->items[ECT_CHUNK_NOTES], s_rig.written[ECT_CHUNK_NOTES]);
            CHECK_EQ(recording->ends[ECT_CHUNK_WAVEFORM], recording->items[ECT_CHUNK_WAVEFORM]);
            CHECK(samples - recording->items[ECT_CHUNK_WAVEFORM] <= 5 * ECT_SENSOR_HZ);
            CHECK(beats - recording->items[ECT_CHUNK_NOTES] <= 10 * 512 / RIG_BEAT_PERIOD + 1);

            uint32_t before = rig_received(ECT_CHUNK_WAVEFORM);
            rig_run(1);
            rig_drain();
            CHECK_EQ(rig_received(ECT_CHUNK_WAVEFORM) - before, s_rig.sample);
        }
        CHECK(cut_at > 70 && s_rig.erases[0] > 1);
    }
}

static void two_cuts_in_a_full_ring_hide_no_loss(void)
{
    for (tear_t tear = TEAR_NOTHING; tear < TEAR_KINDS; tear++) {
        uint32_t cut_at = 1;
        for (; rig_start(5, NET_DOWN), run_until_cut(cut_at, tear, 28); cut_at++) {
            CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
            CHECK(run_until_cut(1 + cut_at % 7, tear, 30));
            CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
            rig_drain();
            /* A torn chunk was never whole, but counts as lost if its header can be read. */
            uint64_t known =
                rig_received(ECT_CHUNK_WAVEFORM) + s_uplink.ring.lost[ECT_CHUNK_WAVEFORM];
            CHECK(known >= s_rig.written[ECT_CHUNK_WAVEFORM]);
            CHECK(known <= s_rig.written[ECT_CHUNK_WAVEFORM] +
                               (tear == TEAR_START) * 2 * ECT_CHUNK_MAX_ITEMS);
            CHECK_EQ(rig_received(ECT_CHUNK_NOTES), s_rig.written[ECT_CHUNK_NOTES]);
        }
        CHECK(cut_at > 40 && ect_uplink_status(&s_uplink).lost_seconds > 0);
    }
}

static void a_full_ring_keeps_every_beat_and_the_newest_waveform(void)
{
    rig_start(8, NET_DOWN);
    rig_run(600);
    rig_drain();
    rig_check_accounts();
    CHECK_EQ(rig_received(ECT_CHUNK_NOTES), rig_beats());
    CHECK_EQ(s_rig.recordings[0].ends[ECT_CHUNK_WAVEFORM], s_rig.sample);
    CHECK_NEAR(ect_uplink_status(&s_uplink).lost_seconds, 560, 20);
}

static void beats_go_only_when_no_waveform_is_left(void)
{
    rig_start(ECT_FLASH_MIN_SECTORS, NET_DOWN);
    for (int second = 0; second < 2000; second++) {
        rig_run(1);
        CHECK(s_uplink.ring.lost[ECT_CHUNK_NOTES] == 0 ||
              s_uplink.ring.waiting[ECT_CHUNK_WAVEFORM] == 0);
    }
    uint32_t lost_notes = ect_uplink_status(&s_uplink).lost_notes;
    CHECK(lost_notes > 0);
    rig_drain();
    rig_check_accounts();
    CHECK_EQ(s_rig.recordings[0].ends[ECT_CHUNK_NOTES], s_rig.sample);

    CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
    CHECK_EQ(ect_uplink_status(&s_uplink).lost_notes, lost_notes);
    CHECK_EQ(ect_uplink_status(&s_uplink).waiting_chunks, 0);
}

static void starting_up_reads_a_full_ring_twice_and_no_more(void)
{
    rig_start(RIG_SECTORS, NET_DOWN);
    s_rig.quick = true;
    rig_run(130);
    uint32_t waiting = ect_uplink_status(&s_uplink).waiting_chunks;
    s_rig.reads = 0;
    CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
    CHECK_EQ(ect_uplink_status(&s_uplink).waiting_chunks, waiting);
    CHECK(waiting > 3 * RIG_SECTORS && s_rig.reads <= 3 * RIG_SECTORS + waiting);
}

static void wear_is_even_across_restarts(void)
{
    rig_start(16, NET_UP);
    for (int boot = 0; boot < RIG_BOOTS; boot++) {
        rig_run(200);
        rig_drain();
        CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
    }
    for (int sector = 0; sector < 16; sector++) {
        CHECK_NEAR(s_rig.erases[sector], 6, 2);
    }
}

static void worn_sectors_are_passed_over(void)
{
    rig_start(12, NET_UP);
    s_rig.worn = 1 << 0 | 1 << 5 | 1 << 6;
    rig_run(300);
    rig_drain();
    rig_check_nothing_lost();

    /* Also when the ring is full, and they look like its only free ones. */
    rig_start(12, NET_DOWN);
    s_rig.worn = 1 << 0 | 1 << 5 | 1 << 6;
    rig_run(300);
    rig_drain();
    rig_check_accounts();
    CHECK_EQ(rig_received(ECT_CHUNK_NOTES), rig_beats());
    CHECK_EQ(s_rig.recordings[0].ends[ECT_CHUNK_WAVEFORM], s_rig.sample);
}

static void a_dead_flash_is_counted_as_loss(void)
{
    rig_start(8, NET_UP);
    s_rig.worn = UINT32_MAX;
    rig_run(30);
    rig_drain();
    rig_check_accounts();
    CHECK_EQ(ect_uplink_status(&s_uplink).lost_seconds, 30);
}

static void a_decayed_chunk_costs_only_itself(void)
{
    rig_start(RIG_SECTORS, NET_DOWN);
    rig_run(60);
    s_rig.flash[1500] ^= 0x10;
    rig_drain();
    rig_check_accounts();
    CHECK_NEAR(ect_uplink_status(&s_uplink).lost_seconds, 3, 1);
}

static void foreign_content_is_an_empty_ring(void)
{
    rig_start(8, NET_UP);
    for (size_t i = 0; i < sizeof s_rig.flash; i++) {
        s_rig.flash[i] = (uint8_t)rig_random(NULL);
    }
    CHECK_EQ(rig_boot(), ECT_UPLINK_OK);
    rig_run(30);
    rig_drain();
    rig_check_nothing_lost();
}

static void a_newer_ring_or_a_tiny_one_is_refused_untouched(void)
{
    rig_start(8, NET_DOWN);
    rig_run(10);
    s_rig.flash[4]++;
    ect_seal(&(ect_writer_t){s_rig.flash, 32, 28, false});
    uint32_t operations = s_rig.operations;
    CHECK_EQ(rig_boot(), ECT_UPLINK_ERR_NEWER);
    s_rig.sector_count = ECT_FLASH_MIN_SECTORS - 1;
    CHECK_EQ(rig_boot(), ECT_UPLINK_ERR_FLASH);
    CHECK_EQ(s_rig.operations, operations);
}

int main(void)
{
    RUN(a_cut_at_any_write_loses_only_what_was_in_ram);
    RUN(two_cuts_in_a_full_ring_hide_no_loss);
    RUN(a_full_ring_keeps_every_beat_and_the_newest_waveform);
    RUN(beats_go_only_when_no_waveform_is_left);
    RUN(starting_up_reads_a_full_ring_twice_and_no_more);
    RUN(wear_is_even_across_restarts);
    RUN(worn_sectors_are_passed_over);
    RUN(a_dead_flash_is_counted_as_loss);
    RUN(a_decayed_chunk_costs_only_itself);
    RUN(foreign_content_is_an_empty_ring);
    RUN(a_newer_ring_or_a_tiny_one_is_refused_untouched);
    return 0;
}
