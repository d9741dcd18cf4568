#include "cli/tls_client.h"

#include <assert.h>
#include <unistd.h>

#include "common/net/tls_context.h"
#include "common/util/memory.h"

struct tls_client {
    SSL_CTX *context;
    X509 *known[MAX_NODES]; /* NULL where this host has no such file */
};

static int verify(X509_STORE_CTX *check, void *context)
{
    const struct tls_client *tls_client = context;
    for (size_t i = 0; i < COUNT_OF(tls_client->known); i++) {
        if (tls_client->known[i] &&
            X509_cmp(tls_client->known[i], X509_STORE_CTX_get0_cert(check)) == 0)
            return true;
    }
    return X509_verify_cert(check) > 0;
}

static void use_node_certificate(struct config_tls *files, const struct config *config)
{
    for (unsigned i = 0; !files->cert_file && i < config->settings.node_count; i++) {
        const struct config_tls *node = &config->nodes[i].tls;
        if (node->ca_file && access(node->key_file, R_OK) == 0) {
            files->cert_file = node->cert_file;
            files->key_file = node->key_file;
        }
    }
}

struct tls_client *tls_client_create(const struct config_tls *files, const struct config *config,
                                     struct error *error)
{
    struct config_tls chosen = *files;
    if (config)
        use_node_certificate(&chosen, config);
    SSL_CTX *context = tls_context_client(&chosen, error);
    if (!context)
        return NULL;

    struct tls_client *tls_client = memory_zeroed(sizeof *tls_client);
    tls_client->context = context;
    for (unsigned i = 0; config && i < config->settings.node_count; i++) {
        const char *path = config->nodes[i].tls.cert_file;
        tls_client->known[i] =
            path ? tls_context_read_certificate(path, &(struct error){.text = ""}) : NULL;
    }
    SSL_CTX_set_cert_verify_callback(context, verify, tls_client);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);

    /* A truncated reply fails to parse anyway, so an end without close_notify needs no error. */
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    return tls_client;
}

void tls_client_free(struct tls_client *tls_client)
{
    if (!tls_client)
        return;
    for (size_t i = 0; i < COUNT_OF(tls_client->known); i++)
        X509_free(tls_client->known[i]);
    SSL_CTX_free(tls_client->context);
    free(tls_client);
}

SSL *tls_client_connect(const struct tls_client *tls_client, int socket,
                        const struct address *address)
{
    SSL *connection = SSL_new(tls_client->context);
    assert(connection);

    /* SSL_set1_host takes IP addresses as well as names, but SNI allows only names. */
    bool ready =
        SSL_set_fd(connection, socket) && SSL_set1_host(connection, address->host) &&
        (address_is_number(address) || SSL_set_tlsext_host_name(connection, address->host));
    assert(ready);
    SSL_set_connect_state(connection);
    return connection;
}
