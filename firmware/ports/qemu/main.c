/* The application, bare-metal. It has no sensor: the console plays that part. */
#include "board.h"
#include "ect_app.h"

#define SETTINGS_FILE "settings.bin"

/* Larger than on a board, since each request costs a round trip to Python. */
#define REQUEST_BYTES                                                                              \
    ECT_APP_REQUEST_BYTES(ECT_MODEL_LARGEST_INPUT > 4096 ? ECT_MODEL_LARGEST_INPUT : 4096)

extern const uint8_t __stack_bottom[], __stack_top[];

static ECT_MODEL_ARENA(s_arena, ECT_MODEL_ARENA_BYTES);
static ect_model_t s_model;
static ect_app_t s_app;
static uint8_t s_request[REQUEST_BYTES];
static uint8_t s_received[4096];
static bool s_restarting;

static void write_console(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    board_write(bytes, count);
}

static uint32_t cycles(void *context)
{
    (void)context;
    return board_instructions();
}

static int load_settings(void *context, uint8_t *bytes, size_t capacity)
{
    (void)context;
    int count = board_load_file(SETTINGS_FILE, bytes, capacity);
    return count < 0 ? 0 : count;
}

static int save_settings(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    return board_save_file(SETTINGS_FILE, bytes, count) ? 0 : -1;
}

static void restart(void *context)
{
    (void)context;
    s_restarting = true;
}

static void write_counters(void *context, ect_writer_t *counters)
{
    (void)context;
    const uint8_t *deepest = __stack_bottom; /* the stack starts out as zeros */
    while (deepest < __stack_top && *deepest == 0) {
        deepest++;
    }
    ect_counter_write(counters, "stack_bytes", (uint64_t)(__stack_top - deepest));
}

static void boot(void)
{
    static ect_app_config_t config = {
        .port = {.name = PORT_NAME,
                 .version = PORT_VERSION,
                 .firmware_hash = {PORT_HASH},
                 .write_console = write_console,
                 .cycles = cycles,
                 .load_settings = load_settings,
                 .save_settings = save_settings,
                 .restart = restart,
                 .write_counters = write_counters},
        .model = &s_model,
        .request_buffer = s_request,
        .request_bytes = sizeof s_request,
    };
    config.model_error = ect_model_init(&s_model, s_arena, sizeof s_arena);
    ect_app_init(&s_app, &config);
    s_restarting = false;
}

int main(void)
{
    boot();
    for (size_t count; (count = board_read(s_received, sizeof s_received)) > 0;) {
        ect_app_receive_console(&s_app, s_received, count);
        if (s_restarting) {
            boot();
        }
    }
    return 0;
}
