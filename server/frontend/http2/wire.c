#include "server/frontend/http2/wire.h"

#include "server/frontend/tls.h"

#include <assert.h>
#include <errno.h>
#include <string.h>
#include <sys/socket.h>

bool wire_shared_init(wire_shared *self)
{
    if (gnutls_certificate_allocate_credentials(&self->credentials) < 0)
        return false;
    gnutls_certificate_set_retrieve_function3(self->credentials, tls_retrieve_certificate);
    return gnutls_priority_init(&self->priorities, TLS_PRIORITIES, NULL) >= 0;
}

void wire_shared_clear(wire_shared *self)
{
    if (self->credentials)
        gnutls_certificate_free_credentials(self->credentials);
    if (self->priorities)
        gnutls_priority_deinit(self->priorities);
    text_free(&self->output);
}

static ssize_t pull(gnutls_transport_ptr_t context, void *buffer, size_t size)
{
    wire *self = context;
    span *unread = &self->shared->unread;
    if (!unread->size) {
        gnutls_transport_set_errno(self->tls, EAGAIN);
        return -1;
    }
    size = size < unread->size ? size : unread->size;
    memcpy(buffer, unread->data, size);
    *unread = (span){unread->data + size, unread->size - size};
    return (ssize_t)size;
}

static ssize_t push(gnutls_transport_ptr_t context, const void *bytes, size_t size)
{
    text_append(&((wire *)context)->shared->output, bytes, size);
    return (ssize_t)size;
}

bool wire_open(wire *self, wire_shared *shared, int socket, bool is_secure)
{
    static const gnutls_datum_t protocol = {(unsigned char *)"h2", 2};
    *self = (wire){.shared = shared, .socket = socket, .is_shaking_hands = is_secure};
    if (!is_secure)
        return true;
    if (gnutls_init(&self->tls, GNUTLS_SERVER | GNUTLS_NONBLOCK) < 0) {
        self->tls = NULL;
        return false;
    }
    gnutls_transport_set_ptr(self->tls, self);
    gnutls_transport_set_pull_function(self->tls, pull);
    gnutls_transport_set_push_function(self->tls, push);
    gnutls_handshake_set_timeout(self->tls, 0);
    tls_prepare_session(self->tls);
    return gnutls_priority_set(self->tls, shared->priorities) >= 0 &&
           gnutls_credentials_set(self->tls, GNUTLS_CRD_CERTIFICATE, shared->credentials) >= 0 &&
           gnutls_alpn_set_protocols(self->tls, &protocol, 1, GNUTLS_ALPN_MANDATORY) >= 0;
}

void wire_close(wire *self)
{
    if (self->tls)
        gnutls_deinit(self->tls);
    text_free(&self->backlog);
}

static bool is_passing(ssize_t result)
{
    return result < 0 && (errno == EAGAIN || errno == EINTR);
}

void wire_receive(wire *self)
{
    wire_shared *shared = self->shared;
    ssize_t got = recv(self->socket, shared->input, sizeof shared->input, 0);
    shared->unread = (span){shared->input, got > 0 ? (size_t)got : 0};
    self->is_broken |= got <= 0 && !is_passing(got);
}

/* The number of bytes decrypted, or GnuTLS's error. */
static ssize_t decrypt(wire *self)
{
    if (!self->is_shaking_hands)
        return gnutls_record_recv(self->tls, self->shared->decrypted, sizeof self->shared->decrypted);
    int result = gnutls_handshake(self->tls);
    self->is_shaking_hands = result < 0;
    return result < 0 ? result : GNUTLS_E_AGAIN;
}

span wire_next(wire *self)
{
    wire_shared *shared = self->shared;
    span plain = {0};
    if (!self->tls) {
        plain = shared->unread;
        shared->unread.size = 0;
    }
    while (shared->unread.size && !self->is_broken && !plain.size) {
        size_t before = shared->unread.size;
        ssize_t got = decrypt(self);
        if (got > 0) {
            plain = (span){shared->decrypted, (size_t)got};
        } else if (got != GNUTLS_E_AGAIN || shared->unread.size == before) {
            /* That includes a renegotiation, which RFC 9113 section 9.2.1 forbids. */
            if (got < 0)
                gnutls_alert_send_appropriate(self->tls, (int)got);
            self->is_broken = true;
        }
    }
    return plain;
}

static void encrypt_bytes(wire *self, span bytes)
{
    /* A client may have asked for smaller records. */
    while (bytes.size && !self->is_broken) {
        ssize_t taken = gnutls_record_send(self->tls, bytes.data, bytes.size);
        self->is_broken = taken <= 0;
        bytes = self->is_broken ? bytes : (span){bytes.data + taken, bytes.size - (size_t)taken};
    }
}

static void end_record(wire *self)
{
    encrypt_bytes(self, (span){self->shared->record, self->shared->record_size});
    self->shared->record_size = 0;
}

void wire_write(wire *self, span bytes)
{
    assert(!self->is_shaking_hands);
    wire_shared *shared = self->shared;
    if (!self->tls) {
        text_append(&shared->output, bytes.data, bytes.size);
        return;
    }
    if (shared->record_size + bytes.size > WIRE_RECORD_BYTES)
        end_record(self);
    if (bytes.size >= WIRE_RECORD_BYTES) {
        encrypt_bytes(self, bytes);
        return;
    }
    memcpy(shared->record + shared->record_size, bytes.data, bytes.size);
    shared->record_size += bytes.size;
}

void wire_end(wire *self)
{
    end_record(self);
    if (self->tls && !self->is_shaking_hands && !self->is_broken)
        gnutls_bye(self->tls, GNUTLS_SHUT_WR);
}

/* Returns what is left. */
static span send_some(wire *self, span bytes)
{
    ssize_t sent = bytes.size ? send(self->socket, bytes.data, bytes.size, MSG_NOSIGNAL) : 0;
    self->is_broken |= sent < 0 && !is_passing(sent);
    return sent > 0 ? (span){bytes.data + sent, bytes.size - (size_t)sent} : bytes;
}

bool wire_flush(wire *self)
{
    end_record(self);
    text *output = &self->shared->output, *backlog = &self->backlog;
    span rest = text_span(output);
    if (output->failed) {
        self->is_broken = true;
        text_free(output);
        return false;
    }
    if (backlog->size) {
        span behind = {backlog->data + self->backlog_sent, backlog->size - self->backlog_sent};
        self->backlog_sent = backlog->size - send_some(self, behind).size;
        if (self->backlog_sent == backlog->size) {
            text_free(backlog);
            self->backlog_sent = 0;
        }
    }
    if (!backlog->size)
        rest = send_some(self, rest);
    if (rest.size)
        text_append(backlog, rest.data, rest.size);
    text_clear(output);
    self->is_broken |= backlog->failed;
    return !backlog->size && !self->is_broken;
}
