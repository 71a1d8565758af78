/* The application as a program: `ectopy-host STATE_FOLDER [BEAT_TABLE [GATE [RHYTHM]]]`, where an
 * empty name is an absent network.
 * Its console is standard input and output. It has no sensor: the console plays that part. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ect_app.h"
#include "host_files.h"
#include "host_screen.h"
#include "host_uplink.h"

/* Larger than on a board, since each request costs a round trip to Python. */
#define LEAST_REQUEST_BYTES 4608

typedef struct {
    char settings_path[HOST_PATH_BYTES];
    bool restarting;
    bool uploading;
    ect_observer_t uplink;
    ect_model_t model;
    ect_app_t app;
} host_t;

static void write_console(void *context, const uint8_t *bytes, size_t count)
{
    (void)context;
    fwrite(bytes, 1, count, stdout);
    fflush(stdout);
}

static int load_settings(void *context, uint8_t *bytes, size_t capacity)
{
    const host_t *host = context;
    size_t size;
    void *stored = host_read_file(host->settings_path, &size);
    if (stored == NULL) {
        return errno == ENOENT ? 0 : -1;
    }
    if (size <= capacity) {
        memcpy(bytes, stored, size);
    }
    free(stored);
    return size <= capacity ? (int)size : -1;
}

static int save_settings(void *context, const uint8_t *bytes, size_t count)
{
    const host_t *host = context;
    return host_write_file(host->settings_path, bytes, count) ? 0 : -1;
}

static void restart(void *context)
{
    host_t *host = context;
    host->restarting = true;
}

static ect_model_table_t read_table(const char *path)
{
    ect_model_table_t table = {NULL, 0};
    if (path[0] != '\0' && (table.bytes = host_read_file(path, &table.size)) == NULL) {
        fprintf(stderr, "cannot read %s: %s\n", path, strerror(errno));
        exit(EXIT_FAILURE);
    }
    return table;
}

/* The tables and the arena last as long as the program. */
static int load_model(ect_model_t *model, char **paths, int count)
{
    if (count == 0) {
        return ect_model_init(model, host_allocate(ECT_MODEL_ARENA_BYTES), ECT_MODEL_ARENA_BYTES);
    }
    ect_model_table_t tables[ECT_NETWORK_COUNT] = {{NULL, 0}};
    for (int network = 0; network < count; network++) {
        tables[network] = read_table(paths[network]);
    }
    int error = ect_model_init_tables(model, tables, NULL, 0);
    if (error != ECT_MODEL_ERR_ARENA) {
        return error;
    }
    size_t arena_bytes = model->info.arena_bytes;
    return ect_model_init_tables(model, tables, host_allocate(arena_bytes), arena_bytes);
}

static void boot(host_t *host, const ect_app_config_t *config)
{
    host->restarting = false;
    ect_app_init(&host->app, config);
    host_screen_attach(&host->app);
    if (host->uploading) {
        ect_app_observe(&host->app, &host->uplink);
    }
}

int main(int argc, char **argv)
{
    static host_t host;
    argv = host_start(argv);
    if (argc < 2 || argc > 2 + ECT_NETWORK_COUNT) {
        fputs("usage: ectopy-host STATE_FOLDER [BEAT_TABLE [GATE [RHYTHM]]]\n", stderr);
        return EXIT_FAILURE;
    }
    snprintf(host.settings_path, sizeof host.settings_path, "%s/settings.bin", argv[1]);

    ect_app_config_t config = {
        .port = {.context = &host,
                 .name = "host",
                 .version = PORT_VERSION,
                 .firmware_hash = {PORT_HASH},
                 .write_console = write_console,
                 .load_settings = load_settings,
                 .save_settings = save_settings,
                 .restart = restart},
        .model = &host.model,
        .model_error = load_model(&host.model, argv + 2, argc - 2),
    };
    size_t input_size = config.model_error == 0 ? host.model.info.input_size : 0;
    config.request_bytes =
        ECT_APP_REQUEST_BYTES(input_size > LEAST_REQUEST_BYTES ? input_size : LEAST_REQUEST_BYTES);
    config.request_buffer = host_allocate(config.request_bytes);

    host.uploading = host_uplink_start(&host.uplink);
    boot(&host, &config);
    uint8_t received[8192];
    for (size_t count; (count = host_read_console(received, sizeof received)) > 0;) {
        ect_app_receive_console(&host.app, received, count);
        if (host.restarting) {
            boot(&host, &config);
        }
    }
    ect_app_finish(&host.app);
    return EXIT_SUCCESS;
}
