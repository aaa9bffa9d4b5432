/* The listener's certificate, which a reload can replace under running connections. */
#pragma once

#include "server/config/config.h"

#include <gnutls/abstract.h>

typedef struct tls_identity tls_identity;

/* NULL on failure, with the cause in `error`. */
tls_identity *tls_identity_load(const config *settings, char error[CONFIG_ERROR_SIZE]);
void tls_identity_free(tls_identity *self); /* accepts NULL */

/* Handshakes use it from now on. One that is under way may still use the last, so keep each until the end. */
void tls_present(tls_identity *self);

gnutls_certificate_retrieve_function3 tls_choose_certificate;

/* Lets the viewer resume the session on a later connection. */
void tls_allow_resumption(gnutls_session_t session);
