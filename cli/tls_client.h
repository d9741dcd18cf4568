/* TLS for the subcommands: which certificate they present, and which nodes they trust. */
#pragma once

#include <openssl/ssl.h>

#include "common/config/config.h"

struct tls_client;

/* Trusts a node whose certificate names its host and comes from a trusted authority.
 *
 * With a `config`, it also trusts the exact certificates that the configuration gives the nodes.
 * If the nodes require a client certificate and `files` has none, it presents one of theirs.
 *
 * The result is for tls_client_free, or NULL. Threads may share it. */
struct tls_client *tls_client_create(const struct config_tls *files, const struct config *config,
                                     struct error *error);

/* Takes NULL too. */
void tls_client_free(struct tls_client *tls_client);

/* The client's end of TLS on a socket that leads to `address`, for SSL_free. */
SSL *tls_client_connect(const struct tls_client *tls_client, int socket,
                        const struct address *address);
