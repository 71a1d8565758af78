#include "host_screen.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ect_screen.h"
#include "host_files.h"

#define PBM_HEADER "P1 128 64\n"

static ect_screen_t s_screen;
static const char *s_path; /* NULL once it is written */
static uint64_t s_sample;

static void write_picture(const ect_canvas_t *canvas)
{
    char picture[sizeof PBM_HEADER + ECT_CANVAS_HEIGHT * (ECT_CANVAS_WIDTH + 1)] = PBM_HEADER;
    size_t size = strlen(picture);
    for (int y = 0; y < ECT_CANVAS_HEIGHT; y++) {
        for (int x = 0; x < ECT_CANVAS_WIDTH; x++) {
            picture[size++] = ect_canvas_is_lit(canvas, x, y) ? '0' : '1'; /* one is black */
        }
        picture[size++] = '\n';
    }
    if (!host_write_file(s_path, picture, size)) {
        fprintf(stderr, "cannot write %s: %s\n", s_path, strerror(errno));
        exit(EXIT_FAILURE);
    }
}

static void on_advance(void *app, uint64_t now)
{
    if (s_path == NULL || now < s_sample) {
        return;
    }
    ect_screen_status_t status = {.clock_ms = (uint32_t)(now * 1000 / ECT_SENSOR_HZ)};
    ect_app_read_status(app, &status.app);
    status.app.replaying = false; /* the picture is of what a wearer would see */
    ect_canvas_t canvas;
    ect_screen_draw(&s_screen, &status, &canvas);
    write_picture(&canvas);
    s_path = NULL;
}

void host_screen_attach(ect_app_t *app)
{
    const char *sample = host_variable("ECTOPY_SCREEN_SAMPLE");
    s_path = host_variable("ECTOPY_SCREEN_FILE");
    if (s_path != NULL && sample != NULL) {
        s_sample = strtoull(sample, NULL, 10);
        ect_observer_t history = ect_screen_observer(&s_screen);
        ect_app_observe(app, &history);
        ect_app_observe(app, &(ect_observer_t){.context = app, .on_advance = on_advance});
    }
}
