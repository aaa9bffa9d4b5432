/* Preloaded into a node by mock-system.mjs, which writes the file that this maps. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { STALLS = 0, FAILS = 255 }; /* any other answer is the last byte of a loopback address */
enum { STALL_POLL_US = 20000 };

static const volatile struct {
    unsigned char answer, skipped_s;
} * state;

__attribute__((constructor)) static void map_state(void)
{
    const char *path = getenv("MOCK_SYSTEM_STATE");
    int file = path ? open(path, O_RDONLY) : -1;
    if (file < 0)
        abort();
    state = mmap(NULL, sizeof *state, PROT_READ, MAP_SHARED, file, 0);
    close(file);
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)

/* No real resolver is ever asked. */
int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints, struct addrinfo **found)
{
    int (*real)(const char *, const char *, const struct addrinfo *, struct addrinfo **) =
        dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
    numeric.ai_flags |= AI_NUMERICHOST;
    if (!host || strcmp(host, "origin.test") != 0)
        return real(host, service, &numeric, found);
    while (state->answer == STALLS)
        usleep(STALL_POLL_US);
    char address[] = "127.0.0.0";
    address[sizeof address - 2] = (char)('0' + state->answer);
    return state->answer == FAILS ? EAI_AGAIN : real(address, service, &numeric, found);
}

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (result == 0 && state)
        now->tv_sec += state->skipped_s;
    return result;
}

time_t time(time_t *copy)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (copy)
        *copy = now.tv_sec;
    return now.tv_sec;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name)

/* One that the sendfile shim has not been tried with. */
const char *MHD_get_version(void)
{
    return "0.0.0";
}
