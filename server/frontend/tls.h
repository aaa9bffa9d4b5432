/* The sites' certificates, which a reload can replace under running connections. */
#pragma once

#include "server/config/config.h"

#include <gnutls/abstract.h>

#define TLS_PRIORITIES "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"

typedef struct tls_certificates tls_certificates;

/* For settings that have at least one, and that outlive the result. NULL on failure, with the cause in
 * `error`. */
tls_certificates *tls_certificates_load(const config *settings, char error[CONFIG_ERROR_SIZE]);
void tls_certificates_free(tls_certificates *self); /* accepts NULL */

/* Handshakes use them from now on. One that is under way may still use the last, so keep each until the end.
 */
void tls_present(tls_certificates *self);

/* Before its handshake. The name that the client asks for then decides its certificate, and which sessions it
 * may resume. */
void tls_prepare_session(gnutls_session_t session);

/* For the credentials of such a session. */
gnutls_certificate_retrieve_function3 tls_retrieve_certificate;
