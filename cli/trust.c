#include "cli/trust.h"

#include <assert.h>
#include <unistd.h>

#include "common/net/tls_context.h"
#include "common/util/memory.h"

struct trust {
    SSL_CTX *context;
    X509 *known[MAX_NODES]; /* NULL where this host has no such file */
};

static int verify(X509_STORE_CTX *check, void *context)
{
    const struct trust *trust = context;
    for (size_t i = 0; i < COUNT_OF(trust->known); i++) {
        if (trust->known[i] && X509_cmp(trust->known[i], X509_STORE_CTX_get0_cert(check)) == 0)
            return true;
    }
    return X509_verify_cert(check) > 0;
}

static void borrow_certificate(struct config_tls *files, const struct config *config)
{
    for (unsigned i = 0; !files->cert_file && i < config->settings.node_count; i++) {
        const struct config_tls *node = &config->nodes[i].tls;
        if (node->ca_file && access(node->key_file, R_OK) == 0) {
            files->cert_file = node->cert_file;
            files->key_file = node->key_file;
        }
    }
}

struct trust *trust_create(const struct config_tls *files, const struct config *config,
                           struct error *error)
{
    struct config_tls chosen = *files;
    if (config)
        borrow_certificate(&chosen, config);
    SSL_CTX *context = tls_context_client(&chosen, error);
    if (!context)
        return NULL;

    struct trust *trust = memory_zeroed(sizeof *trust);
    trust->context = context;
    for (unsigned i = 0; config && i < config->settings.node_count; i++) {
        const char *path = config->nodes[i].tls.cert_file;
        trust->known[i] = path ? tls_context_read_certificate(path, &(struct error){""}) : NULL;
    }
    SSL_CTX_set_cert_verify_callback(context, verify, trust);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);

    /* A reply that is cut short is no reply, so a bare end of the connection is an end like any. */
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    return trust;
}

void trust_free(struct trust *trust)
{
    if (!trust)
        return;
    for (size_t i = 0; i < COUNT_OF(trust->known); i++)
        X509_free(trust->known[i]);
    SSL_CTX_free(trust->context);
    free(trust);
}

SSL *trust_connect(const struct trust *trust, int socket, const struct address *address)
{
    SSL *connection = SSL_new(trust->context);
    assert(connection);

    /* SSL_set1_host takes numbers as well as names. The handshake may carry only a name. */
    bool ready =
        SSL_set_fd(connection, socket) && SSL_set1_host(connection, address->host) &&
        (address_is_number(address) || SSL_set_tlsext_host_name(connection, address->host));
    assert(ready);
    SSL_set_connect_state(connection);
    return connection;
}
