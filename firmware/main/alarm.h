/* Tells of grave events in the log, and on the GPIO that menuconfig names for a buzzer or an LED.
 */
#ifndef ALARM_H
#define ALARM_H

#include <stdint.h>

void alarm_open(void);

/* The port's `set_alarm`. */
void alarm_set(void *unused, uint32_t kinds);

#endif
