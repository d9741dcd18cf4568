/* OpenSSL contexts from PEM files, for both ends of a client's connection. Each takes TLS 1.2 and
 * newer. The files are read as text_file.h reads them, and an error starts with the file's name.
 */
#pragma once

#include <openssl/ssl.h>

#include "common/config/config.h"
#include "common/util/buffer.h"

/* With a `ca_file`, clients must show a certificate from one of its authorities.
 * The result is for SSL_CTX_free, or NULL. */
SSL_CTX *tls_context_server(const struct config_tls *files, struct error *error);

/* Trusts the authorities of `ca_file`, or else the system's. The certificate is optional. */
SSL_CTX *tls_context_client(const struct config_tls *files, struct error *error);

/* The first certificate in a file, for X509_free, or NULL. */
X509 *tls_context_read_certificate(const char *path, struct error *error);

struct tls_date {
    char text[sizeof "9999-12-31 23:59:59 UTC"];
};

/* When the context's own certificate expires. */
struct tls_date tls_context_expiry(const SSL_CTX *context);

/* Appends the context's own chain and key in PEM, each with a NUL, for another TLS library. */
void tls_context_export(SSL_CTX *context, struct buffer *chain, struct buffer *key);

/* Why the last call on `connection` failed. Empties this thread's queue of errors. */
const char *tls_context_failure(const SSL *connection);
