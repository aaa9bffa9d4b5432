#include "server/frontend/tls.h"

#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_CERTIFICATES = 16 };

struct tls_identity {
    gnutls_pcert_st chain[MAX_CERTIFICATES];
    unsigned length;
    gnutls_privkey_t key;
    gnutls_datum_t ticket_key;
};

/* GnuTLS gives its callback no context. */
static tls_identity *_Atomic presented;

static int load_key(tls_identity *self, const char *path)
{
    gnutls_datum_t contents;
    int result = gnutls_privkey_init(&self->key);
    if (result < 0 || (result = gnutls_load_file(path, &contents)) < 0)
        return result;
    result = gnutls_privkey_import_x509_raw(self->key, &contents, GNUTLS_X509_FMT_PEM, NULL, 0);
    gnutls_memset(contents.data, 0, contents.size);
    gnutls_free(contents.data);
    return result;
}

/* Only this way of loading them checks that the two belong together. */
static int check_match(const config *settings)
{
    gnutls_certificate_credentials_t trial;
    int result = gnutls_certificate_allocate_credentials(&trial);
    if (result < 0)
        return result;
    result = gnutls_certificate_set_x509_key_file(trial, settings->tls_certificate_file,
                                                  settings->tls_key_file, GNUTLS_X509_FMT_PEM);
    gnutls_certificate_free_credentials(trial);
    return result;
}

tls_identity *tls_identity_load(const config *settings, char error[CONFIG_ERROR_SIZE])
{
    tls_identity *self = calloc(1, sizeof *self);
    const char *path = settings->tls_certificate_file;
    unsigned length = MAX_CERTIFICATES;
    int result = self ? gnutls_pcert_list_import_x509_file(self->chain, &length, path, GNUTLS_X509_FMT_PEM,
                                                           NULL, NULL, 0)
                      : GNUTLS_E_MEMORY_ERROR;
    if (self && result >= 0) {
        self->length = length;
        path = settings->tls_key_file;
        if ((result = load_key(self, path)) >= 0 && (result = check_match(settings)) >= 0 &&
            (result = gnutls_session_ticket_key_generate(&self->ticket_key)) >= 0)
            return self;
    }
    snprintf(error, CONFIG_ERROR_SIZE, "cannot use %s for TLS: %s", path, gnutls_strerror(result));
    tls_identity_free(self);
    return NULL;
}

void tls_identity_free(tls_identity *self)
{
    if (!self)
        return;
    for (unsigned i = 0; i < self->length; i++)
        gnutls_pcert_deinit(&self->chain[i]);
    gnutls_privkey_deinit(self->key);
    gnutls_free(self->ticket_key.data);
    free(self);
}

void tls_present(tls_identity *self)
{
    presented = self;
}

int tls_choose_certificate(gnutls_session_t session, const struct gnutls_cert_retr_st *info,
                           gnutls_pcert_st **chain, unsigned *length, gnutls_ocsp_data_st **staples,
                           unsigned *staple_count, gnutls_privkey_t *key, unsigned *flags)
{
    (void)session, (void)info;
    tls_identity *current = presented;
    *chain = current->chain;
    *length = current->length;
    *key = current->key;
    *staples = NULL;
    *staple_count = *flags = 0;
    return 0;
}

void tls_allow_resumption(gnutls_session_t session)
{
    tls_identity *current = presented;
    gnutls_session_ticket_enable_server(session, &current->ticket_key);
}
