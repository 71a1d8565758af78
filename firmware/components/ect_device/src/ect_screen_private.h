/* What the screen's files share. */
#ifndef ECT_SCREEN_PRIVATE_H
#define ECT_SCREEN_PRIVATE_H

#include "ect_screen.h"

/* In sensor counts, either side of zero: keeps a flat line's last bits from filling the screen. */
#define ECT_SCREEN_LEAST_REACH 64

/* The events that call for full brightness as long as they go on. */
#define ECT_SCREEN_URGENT_MASK (ECT_EVENT_GRAVE_MASK | 1u << ECT_EVENT_NO_BEATS_SEEN)

/* Bit (1 << kind) for each event that is going on, or is still shown after its end. */
uint32_t ect_screen_events(const ect_screen_t *screen, const ect_app_status_t *app);

void ect_screen_compose(const ect_screen_t *screen, const ect_screen_status_t *status,
                        ect_screen_text_t *text);

ect_brightness_t ect_screen_choose_brightness(ect_screen_view_t *view, const ect_screen_t *screen,
                                              const ect_screen_status_t *status);

#endif
