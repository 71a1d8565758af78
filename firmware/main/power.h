/* The CPU's clock. There is no light sleep, because a sleeping UART receives nothing. */
#ifndef POWER_H
#define POWER_H

/* Call before any driver is opened. After an error the clock stays as it was. */
void power_start(void);

#endif
