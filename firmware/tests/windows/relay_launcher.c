/* `relay_launcher PORT COMMAND_LINE` does under Wine what Python does on Windows: it starts the
 * host firmware with an inherited socket. The socket leads to PORT on the loopback interface. */
#include <winsock2.h>

#include <windows.h>

#include "../check.h"

int main(int argc, char **argv)
{
    CHECK_EQ(argc, 3);
    WSADATA sockets;
    CHECK_EQ(WSAStartup(MAKEWORD(2, 2), &sockets), 0);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((u_short)atoi(argv[1]))};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    SOCKET relay = socket(AF_INET, SOCK_STREAM, 0);
    CHECK_EQ(connect(relay, (struct sockaddr *)&address, sizeof address), 0);

    char handle[24];
    snprintf(handle, sizeof handle, "%lu", (unsigned long)relay);
    CHECK(SetEnvironmentVariableA("ECTOPY_UPLINK_SOCKET", handle));
    STARTUPINFOA startup = {.cb = sizeof startup};
    PROCESS_INFORMATION firmware;
    CHECK(CreateProcessA(NULL, argv[2], NULL, NULL, TRUE, 0, NULL, NULL, &startup, &firmware));
    WaitForSingleObject(firmware.hProcess, INFINITE);
    DWORD status;
    CHECK(GetExitCodeProcess(firmware.hProcess, &status));
    return (int)status;
}
