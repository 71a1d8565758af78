#include "console.h"

#include "ect_frame.h"
#include "esp_err.h"
#include "freertos/stream_buffer.h"
#include "tasks.h"

/* The longest reply, and what is left of the one before. */
#define REPLY_BUFFER_BYTES (ECT_FRAME_MAX_WIRE_BYTES + 512)

static StreamBufferHandle_t s_replies;

static void send_replies(void)
{
    uint8_t piece[CONSOLE_PIECE_BYTES];
    size_t count = xStreamBufferReceive(s_replies, piece, sizeof piece, portMAX_DELAY);
    if (count > 0) {
        console_line_write(piece, count);
    }
}

void port_console_open(void)
{
    console_line_open();
    s_replies = xStreamBufferCreate(REPLY_BUFFER_BYTES, 1);
    ESP_ERROR_CHECK(s_replies != NULL ? ESP_OK : ESP_ERR_NO_MEM);
    task_start(TASK_CONSOLE, send_replies);
}

size_t port_console_room(void *unused)
{
    return xStreamBufferSpacesAvailable(s_replies);
}

void port_console_write(void *unused, const uint8_t *bytes, size_t count)
{
    xStreamBufferSend(s_replies, bytes, count, 0);
}
