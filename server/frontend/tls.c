#include "server/frontend/tls.h"

#include "server/base/url.h"
#include "server/config/sites.h"

#include <assert.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

enum { MAX_CHAIN_LENGTH = 16, SERVER_NAME_EXTENSION = 0 };

typedef struct certificate {
    struct certificate *next;
    const char *chain_file, *key_file;
    gnutls_pcert_st chain[MAX_CHAIN_LENGTH];
    unsigned length;
    gnutls_privkey_t key;
    /* Its own, since a resumed session shows no certificate and so must have begun under this one. */
    gnutls_datum_t ticket_key;
} certificate;

struct tls_certificates {
    const site_table *sites;
    certificate *all;       /* one for each pair of files, in the sites' order: the first is the default */
    certificate *by_site[]; /* NULL for a site that has none */
};

/* GnuTLS gives its callbacks no context. */
static tls_certificates *_Atomic presented;

static int load_key(certificate *self)
{
    gnutls_datum_t contents;
    int result = gnutls_privkey_init(&self->key);
    if (result < 0 || (result = gnutls_load_file(self->key_file, &contents)) < 0)
        return result;
    result = gnutls_privkey_import_x509_raw(self->key, &contents, GNUTLS_X509_FMT_PEM, NULL, 0);
    gnutls_memset(contents.data, 0, contents.size);
    gnutls_free(contents.data);
    return result;
}

/* Only this way of loading them checks that the two belong together. */
static int check_match(const certificate *self)
{
    gnutls_certificate_credentials_t trial;
    int result = gnutls_certificate_allocate_credentials(&trial);
    if (result < 0)
        return result;
    result =
        gnutls_certificate_set_x509_key_file(trial, self->chain_file, self->key_file, GNUTLS_X509_FMT_PEM);
    gnutls_certificate_free_credentials(trial);
    return result;
}

static bool load_files(certificate *self, char error[CONFIG_ERROR_SIZE])
{
    const char *path = self->chain_file;
    unsigned length = MAX_CHAIN_LENGTH;
    int result =
        gnutls_pcert_list_import_x509_file(self->chain, &length, path, GNUTLS_X509_FMT_PEM, NULL, NULL, 0);
    if (result >= 0) {
        self->length = length;
        path = self->key_file;
        if ((result = load_key(self)) >= 0 && (result = check_match(self)) >= 0 &&
            (result = gnutls_session_ticket_key_generate(&self->ticket_key)) >= 0)
            return true;
    }
    if (result == GNUTLS_E_CERTIFICATE_KEY_MISMATCH) /* either may be the wrong one */
        snprintf(error, CONFIG_ERROR_SIZE, "cannot use %s with %s for TLS: %s", self->chain_file, path,
                 gnutls_strerror(result));
    else
        snprintf(error, CONFIG_ERROR_SIZE, "cannot use %s for TLS: %s", path, gnutls_strerror(result));
    return false;
}

static certificate *find_or_load(tls_certificates *self, const config *settings,
                                 char error[CONFIG_ERROR_SIZE])
{
    for (certificate *each = self->all; each; each = each->next) {
        if (strcmp(each->chain_file, settings->tls_certificate_file) == 0 &&
            strcmp(each->key_file, settings->tls_key_file) == 0)
            return each;
    }
    certificate *added = calloc(1, sizeof *added);
    if (!added) {
        snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
        return NULL;
    }
    added->chain_file = settings->tls_certificate_file;
    added->key_file = settings->tls_key_file;
    LL_APPEND(self->all, added);
    return load_files(added, error) ? added : NULL;
}

tls_certificates *tls_certificates_load(const config *settings, char error[CONFIG_ERROR_SIZE])
{
    const site_table *sites = settings->sites;
    tls_certificates *self = calloc(1, sizeof *self + sites->count * sizeof(certificate *));
    if (!self) {
        snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
        return NULL;
    }
    self->sites = sites;
    for (size_t i = 0; i < sites->count; i++) {
        const config *own = &sites->items[i].settings;
        if (own->tls_certificate_file && !(self->by_site[i] = find_or_load(self, own, error))) {
            tls_certificates_free(self);
            return NULL;
        }
    }
    assert(self->all);
    return self;
}

void tls_certificates_free(tls_certificates *self)
{
    for (certificate *each = self ? self->all : NULL, *next; each; each = next) {
        next = each->next;
        for (unsigned i = 0; i < each->length; i++)
            gnutls_pcert_deinit(&each->chain[i]);
        gnutls_privkey_deinit(each->key);
        gnutls_free(each->ticket_key.data);
        free(each);
    }
    free(self);
}

void tls_present(tls_certificates *self)
{
    presented = self;
}

/* Sites that share a host differ by prefix, which a handshake does not show. The first of them that has a
 * certificate other than the top level's speaks for all. */
static certificate *choose(const tls_certificates *self, span name)
{
    certificate *chosen = self->all;
    size_t best = 0;
    for (size_t i = 0; i < self->sites->count; i++) {
        size_t match = self->by_site[i] ? site_match_host(&self->sites->items[i], name) : 0;
        if (match > best || (match && match == best && chosen == self->by_site[0])) {
            chosen = self->by_site[i];
            best = match;
        }
    }
    return chosen;
}

/* RFC 6066 section 3: the list's length in two bytes, and its one member's type in one and length in two. */
static int note_server_name(void *context, unsigned extension, const unsigned char *data, unsigned size)
{
    enum { NAME_OFFSET = 5 };
    if (extension != SERVER_NAME_EXTENSION || size < NAME_OFFSET || data[2] != 0)
        return 0;
    size_t length = (size_t)data[3] << 8 | data[4];
    if (length <= size - NAME_OFFSET)
        *(span *)context = (span){(const char *)data + NAME_OFFSET, length};
    return 0;
}

/* GnuTLS opens a ticket while it parses the hello, so the name has to be read before that. */
static int on_client_hello(gnutls_session_t session, unsigned type, unsigned when, unsigned incoming,
                           const gnutls_datum_t *hello)
{
    (void)type, (void)when, (void)incoming;
    if (gnutls_db_get_ptr(session)) /* a second hello, after a retry request */
        return 0;
    span name = span_of("");
    /* The handshake itself refuses a hello that is malformed. */
    gnutls_ext_raw_parse(&name, note_server_name, hello, GNUTLS_EXT_RAW_FLAG_TLS_CLIENT_HELLO);
    certificate *chosen = choose(presented, host_name(name));
    /* The session's own pointer is the front end's, and with tickets there is no database to need this one.
     */
    gnutls_db_set_ptr(session, chosen);
    gnutls_session_ticket_enable_server(session, &chosen->ticket_key);
    return 0;
}

void tls_prepare_session(gnutls_session_t session)
{
    gnutls_handshake_set_hook_function(session, GNUTLS_HANDSHAKE_CLIENT_HELLO, GNUTLS_HOOK_PRE,
                                       on_client_hello);
}

int tls_retrieve_certificate(gnutls_session_t session, const struct gnutls_cert_retr_st *info,
                             gnutls_pcert_st **chain, unsigned *length, gnutls_ocsp_data_st **staples,
                             unsigned *staple_count, gnutls_privkey_t *key, unsigned *flags)
{
    (void)info;
    certificate *chosen = gnutls_db_get_ptr(session);
    if (!chosen) /* the front end had no memory for the connection */
        return -1;
    *chain = chosen->chain;
    *length = chosen->length;
    *key = chosen->key;
    *staples = NULL;
    *staple_count = *flags = 0;
    return 0;
}
