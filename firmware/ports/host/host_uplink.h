/* The uplink's port on the host. `ectopy.uplink.host` sets it up through the environment, and
 * makes its HTTP requests for it, so that the firmware needs no TLS library. */
#ifndef HOST_UPLINK_H
#define HOST_UPLINK_H

#include "ect_observer.h"

/* Starts the uplink and gives its observer. False if the environment does not ask for one. Exits
 * if it does and the uplink cannot start. */
bool host_uplink_start(ect_observer_t *observer);

#endif
