#include "server/upstream/names.h"

#include "server/base/address.h"
#include "server/base/clock.h"
#include "server/base/log.h"
#include "server/base/tasks.h"

#include <assert.h>
#include <errno.h>
#include <netdb.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <utlist.h>

enum {
    ADDRESS_LIST_BYTES = 1024, /* 20 of the longest: more than are tried before a connection times out */
    /* Only use refreshes a name. After such a pause its addresses may have gone to somebody else. */
    MAX_UNUSED_S = 2 * NAME_REFRESH_S,
};

typedef struct known_name {
    struct known_name *next;
    ev_io answered; /* active while a look-up is under way */
    uint32_t used_s, due_s;
    char addresses[ADDRESS_LIST_BYTES];
    char host[];
} known_name;

/* getaddrinfo cannot be cancelled, so its thread shares nothing with the loop, and answers over a socket. */
typedef struct {
    int socket;
    char host[];
} question;

typedef struct {
    int error; /* getaddrinfo's */
    char addresses[ADDRESS_LIST_BYTES];
} answer;

static void list_addresses(const struct addrinfo *found, char list[ADDRESS_LIST_BYTES])
{
    size_t size = 0;
    for (; found && size + ADDRESS_TEXT_SIZE < ADDRESS_LIST_BYTES; found = found->ai_next) {
        char address[ADDRESS_TEXT_SIZE];
        address_format(found->ai_addr, address);
        size += (size_t)snprintf(list + size, ADDRESS_LIST_BYTES - size,
                                 strchr(address, ':') ? "%s[%s]" : "%s%s", size ? "," : "", address);
    }
}

static void *look_up(void *context)
{
    question *asked = context;
    struct addrinfo *found;
    answer given = {
        .error = getaddrinfo(asked->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found)};
    if (!given.error) {
        list_addresses(found, given.addresses);
        freeaddrinfo(found);
    }
    send(asked->socket, &given, sizeof given, MSG_NOSIGNAL);
    close(asked->socket);
    free(asked);
    return NULL;
}

static void end_look_up(struct ev_loop *loop, known_name *self)
{
    ev_io_stop(loop, &self->answered);
    close(self->answered.fd);
}

static void on_answered(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)events;
    known_name *self = CONTAINER_OF(watcher, known_name, answered);
    answer given = {.error = EAI_SYSTEM};
    if (recv(watcher->fd, &given, sizeof given, MSG_DONTWAIT) < 0 && errno == EAGAIN)
        return;
    end_look_up(loop, self);
    if (!given.error)
        memcpy(self->addresses, given.addresses, sizeof self->addresses);
    else if (*self->addresses)
        log_warn("cannot resolve %s, so its last addresses stay in use: %s", self->host,
                 gai_strerror(given.error));
}

/* Without memory, descriptors or a thread, this turn is missed. */
static void start_look_up(struct ev_loop *loop, known_name *self)
{
    assert(!ev_is_active(&self->answered));
    size_t host_size = strlen(self->host) + 1;
    question *asked = malloc(sizeof *asked + host_size);
    int ends[2];
    if (!asked || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0) {
        free(asked);
        return;
    }
    asked->socket = ends[1];
    memcpy(asked->host, self->host, host_size);
    pthread_t thread;
    if (pthread_create(&thread, NULL, look_up, asked) != 0) {
        close(ends[0]);
        close(ends[1]);
        free(asked);
        return;
    }
    pthread_detach(thread);
    ev_io_init(&self->answered, on_answered, ends[0], EV_READ);
    ev_io_start(loop, &self->answered);
}

/* Only configured hosts come here, so the list is short. */
static known_name *find_or_add(name_table *self, const char *host)
{
    for (known_name *each = self->names; each; each = each->next) {
        if (strcmp(each->host, host) == 0)
            return each;
    }
    size_t host_size = strlen(host) + 1;
    known_name *added = calloc(1, sizeof *added + host_size);
    if (!added)
        return NULL;
    memcpy(added->host, host, host_size);
    LL_PREPEND(self->names, added);
    return added;
}

const char *name_table_find(name_table *self, const char *host)
{
    known_name *name = find_or_add(self, host);
    if (!name)
        return NULL;
    uint32_t now_s = clock_steady_s();
    if (now_s - name->used_s > MAX_UNUSED_S)
        name->addresses[0] = '\0';
    name->used_s = now_s;
    if (now_s >= name->due_s && !ev_is_active(&name->answered)) {
        name->due_s = now_s + NAME_REFRESH_S;
        start_look_up(self->loop, name);
    }
    return *name->addresses ? name->addresses : NULL;
}

void name_table_free(name_table *self)
{
    known_name *each, *next;
    LL_FOREACH_SAFE (self->names, each, next) {
        if (ev_is_active(&each->answered))
            end_look_up(self->loop, each);
        free(each);
    }
    self->names = NULL;
}
