/* POSTs over a connection that is kept open, since a TLS handshake takes a second or more. One
 * task makes all the calls, always with the same URL and token. */
#ifndef HTTP_H
#define HTTP_H

#include "ect_uplink.h"

/* As `post` of ect_uplink_port_t. */
int http_post(const ect_uplink_post_t *request, size_t *reply_size);

/* Closes the connection, if there is one, and gives its memory back. */
void http_hang_up(void);

#endif
