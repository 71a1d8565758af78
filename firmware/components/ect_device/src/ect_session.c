/* Requests and replies take turns, and a repeated request gets its reply again without being run
 * again. That is all the flow control and all the retrying that the device does. */
#include "ect_app_private.h"

#include <string.h>

#define PROTOCOL_VERSION 1
#define REPLY_BIT 0x80
#define STATUS_OFFSET ECT_MESSAGE_HEADER_BYTES
#define REPLY_HEADER_BYTES (ECT_MESSAGE_HEADER_BYTES + 1)

/* A reply repeats its request's header, so that the host can match it. */
static void write_header(uint8_t *reply, const uint8_t *request, ect_reply_t status)
{
    memcpy(reply, request, ECT_MESSAGE_HEADER_BYTES);
    reply[0] = PROTOCOL_VERSION;
    reply[1] |= REPLY_BIT;
    reply[STATUS_OFFSET] = (uint8_t)status;
}

/* Never waits: a host that is still there repeats its request. */
static void send_frame(ect_app_t *app, const uint8_t *frame, size_t count)
{
    const ect_port_t *port = &app->port;
    if (port->console_room != NULL && port->console_room(port->context) < count) {
        app->session.dropped_replies++;
    } else {
        port->write_console(port->context, frame, count);
    }
}

/* Has its own buffer, so that a stranger's request leaves the session's last reply alone. */
static void refuse(ect_app_t *app, const uint8_t *request, ect_reply_t status)
{
    uint8_t frame[ECT_FRAME_WIRE_BYTES(REPLY_HEADER_BYTES)];
    write_header(frame, request, status);
    send_frame(app, frame, ect_frame_encode(frame, REPLY_HEADER_BYTES));
}

static void answer(ect_app_t *app, const uint8_t *message, size_t count)
{
    ect_session_t *session = &app->session;
    ect_reader_t request = {.next = message, .left = count};
    uint8_t version = (uint8_t)ect_read_uint(&request, 1);
    uint8_t command = (uint8_t)ect_read_uint(&request, 1);
    uint32_t id = (uint32_t)ect_read_uint(&request, 4);
    uint16_t sequence = (uint16_t)ect_read_uint(&request, 2);
    if (request.failed || (command & REPLY_BIT)) {
        return; /* on a line that echoes, answering our own replies would never end */
    }
    if (version != PROTOCOL_VERSION) {
        refuse(app, message, ECT_REPLY_VERSION);
        return;
    }
    bool in_session = session->reply_bytes > 0 && id == session->id;
    if (!in_session && command != ECT_COMMAND_IDENTIFY) {
        refuse(app, message, ECT_REPLY_NO_SESSION);
        return;
    }

    session->heard_ms = ect_app_now_ms(app);
    if (in_session && sequence == session->sequence) {
        session->repeats++;
        send_frame(app, session->reply, session->reply_bytes);
        return;
    }
    session->id = id;
    session->sequence = sequence;

    ect_writer_t body = {.bytes = session->reply + REPLY_HEADER_BYTES,
                         .capacity = ECT_FRAME_MAX_REPLY_BYTES - REPLY_HEADER_BYTES};
    ect_reply_t status = ect_command_run(app, command, &request, &body);
    write_header(session->reply, message, status);
    session->reply_bytes = ect_frame_encode(session->reply, REPLY_HEADER_BYTES + body.length);
    send_frame(app, session->reply, session->reply_bytes);

    if (command == ECT_COMMAND_RESTART && status == ECT_REPLY_OK) {
        ect_app_finish(app);
        app->port.restart(app->port.context);
    }
}

void ect_app_receive_console(ect_app_t *app, const uint8_t *bytes, size_t count)
{
    if (!app->started) {
        ect_app_poll(app);
    }
    while (count > 0) {
        size_t message_bytes;
        size_t taken = ect_frame_decode(&app->session.decoder, bytes, count, &message_bytes);
        bytes += taken;
        count -= taken;
        if (message_bytes > 0) {
            answer(app, app->session.decoder.buffer, message_bytes);
        }
    }
}
