#include "common/net/tls_context.h"

#include <assert.h>
#include <errno.h>
#include <openssl/err.h>
#include <time.h>

#include "common/config/text_file.h"

enum {
    MAX_FILE_BYTES = 4 * 1024 * 1024
};

typedef STACK_OF(X509) certificates;

static const char *take_error(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    ERR_clear_error();
    return reason ? reason : "OpenSSL gives no reason";
}

const char *tls_context_failure(const SSL *connection)
{
    if (ERR_peek_error() == 0)
        return errno ? strerror(errno) : "the connection has ended";
    long entry = SSL_get_verify_result(connection);
    const char *reason = take_error();
    return entry == X509_V_OK ? reason : X509_verify_cert_error_string(entry);
}

/* The result is for BIO_free, or NULL. */
static BIO *read_text(const char *path, struct error *error)
{
    struct buffer text = {0};
    BIO *copy = NULL;
    if (text_file_read(path, MAX_FILE_BYTES, &text, error)) {
        copy = BIO_new(BIO_s_mem());
        assert(copy);
        BIO_set_mem_eof_return(copy, 0);
        BIO_write(copy, text.data, (int)text.size);
    }
    buffer_free(&text);
    return copy;
}

/* OpenSSL would otherwise ask for one at the terminal. */
// NOLINTNEXTLINE(readability-non-const-parameter): as pem_password_cb has it
static int refuse_passphrase(char *passphrase, int size, int for_writing, void *asked)
{
    (void)passphrase, (void)size, (void)for_writing;
    *(bool *)asked = true;
    return -1;
}

/* At least one, for sk_X509_pop_free; or NULL. */
static certificates *read_certificates(const char *path, struct error *error)
{
    BIO *text = read_text(path, error);
    if (!text)
        return NULL;
    certificates *found = sk_X509_new_null();
    for (X509 *next; (next = PEM_read_bio_X509_AUX(text, NULL, refuse_passphrase, &(bool){0}));)
        sk_X509_push(found, next);
    BIO_free(text);

    bool at_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
    const char *reason = take_error();
    int count = sk_X509_num(found);
    if (at_end && count > 0)
        return found;
    if (at_end)
        error_set(error, "%s: it holds no certificate in PEM", path);
    else
        error_set(error, "%s: certificate %d is damaged: %s", path, count + 1, reason);
    sk_X509_pop_free(found, X509_free);
    return NULL;
}

X509 *tls_context_read_certificate(const char *path, struct error *error)
{
    certificates *chain = read_certificates(path, error);
    X509 *first = sk_X509_shift(chain);
    sk_X509_pop_free(chain, X509_free);
    return first;
}

static struct tls_date describe_date(const ASN1_TIME *time)
{
    struct tls_date date = {"an unreadable date"};
    struct tm parts;
    if (ASN1_TIME_to_tm(time, &parts))
        strftime(date.text, sizeof date.text, "%F %T UTC", &parts);
    return date;
}

struct tls_date tls_context_expiry(const SSL_CTX *context)
{
    return describe_date(X509_get0_notAfter(SSL_CTX_get0_certificate(context)));
}

static void drain(BIO *text, struct buffer *out)
{
    char *bytes = NULL;
    long size = BIO_get_mem_data(text, &bytes);
    buffer_reserve(out, (size_t)size + 1); /* so that growing leaves no copy of a key behind */
    buffer_append(out, bytes, (size_t)size);
    buffer_append(out, "", 1);
    BIO_reset(text);
}

void tls_context_export(SSL_CTX *context, struct buffer *chain, struct buffer *key)
{
    BIO *text = BIO_new(BIO_s_mem());
    assert(text);
    certificates *issuers = NULL;
    SSL_CTX_get0_chain_certs(context, &issuers);
    PEM_write_bio_X509(text, SSL_CTX_get0_certificate(context));
    for (int i = 0; i < sk_X509_num(issuers); i++)
        PEM_write_bio_X509(text, sk_X509_value(issuers, i));
    drain(text, chain);
    PEM_write_bio_PrivateKey(text, SSL_CTX_get0_privatekey(context), NULL, NULL, 0, NULL, NULL);
    drain(text, key);
    BIO_free(text);
}

static bool is_current(const X509 *certificate, const char *path, struct error *error)
{
    const ASN1_TIME *start = X509_get0_notBefore(certificate);
    const ASN1_TIME *end = X509_get0_notAfter(certificate);
    if (X509_cmp_current_time(start) > 0)
        return error_set(error, "%s: the certificate is not valid until %s", path,
                         describe_date(start).text);
    return X509_cmp_current_time(end) > 0 ||
           error_set(error, "%s: the certificate expired on %s", path, describe_date(end).text);
}

/* The result is for EVP_PKEY_free, or NULL. */
static EVP_PKEY *read_key(const char *path, struct error *error)
{
    BIO *text = read_text(path, error);
    if (!text)
        return NULL;
    bool encrypted = false;
    EVP_PKEY *key = PEM_read_bio_PrivateKey(text, NULL, refuse_passphrase, &encrypted);
    BIO_free(text);
    ERR_clear_error();
    if (!key)
        error_set(error, "%s: %s", path,
                  encrypted ? "the key is encrypted; make a plain copy with 'openssl pkey'"
                            : "it holds no private key in PEM");
    return key;
}

static bool use_pair(SSL_CTX *context, X509 *own, certificates *issuers, EVP_PKEY *key,
                     const struct config_tls *files, struct error *error)
{
    if (!X509_check_private_key(own, key)) {
        ERR_clear_error();
        return error_set(error, "%s: this is not the key of the first certificate in %s",
                         files->key_file, files->cert_file);
    }
    return is_current(own, files->cert_file, error) &&
           (SSL_CTX_use_cert_and_key(context, own, key, issuers, true) == 1 ||
            error_set(error, "%s: OpenSSL refuses it: %s", files->cert_file, take_error()));
}

static bool use_certificate(SSL_CTX *context, const struct config_tls *files, struct error *error)
{
    certificates *chain = read_certificates(files->cert_file, error);
    EVP_PKEY *key = chain ? read_key(files->key_file, error) : NULL;
    X509 *own = sk_X509_shift(chain);
    bool ok = key && use_pair(context, own, chain, key, files, error);
    X509_free(own);
    EVP_PKEY_free(key);
    sk_X509_pop_free(chain, X509_free);
    return ok;
}

static bool trust(SSL_CTX *context, const char *path, struct error *error)
{
    certificates *authorities = read_certificates(path, error);
    if (!authorities)
        return false;
    X509_STORE *store = SSL_CTX_get_cert_store(context);
    for (int i = 0; i < sk_X509_num(authorities); i++)
        X509_STORE_add_cert(store, sk_X509_value(authorities, i));
    sk_X509_pop_free(authorities, X509_free);

    /* An intermediate authority in the file is trusted by itself, without its root. */
    X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
    return true;
}

static SSL_CTX *create(const SSL_METHOD *method, const struct config_tls *files,
                       struct error *error)
{
    ERR_clear_error();
    SSL_CTX *context = SSL_CTX_new(method);
    if (!context) {
        error_set(error, "OpenSSL cannot start: %s", take_error());
        return NULL;
    }
    if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION)
        SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
    if ((!files->cert_file || use_certificate(context, files, error)) &&
        (!files->ca_file || trust(context, files->ca_file, error)))
        return context;
    SSL_CTX_free(context);
    return NULL;
}

SSL_CTX *tls_context_server(const struct config_tls *files, struct error *error)
{
    SSL_CTX *context = create(TLS_server_method(), files, error);
    if (!context)
        return NULL;
    if (files->ca_file)
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);

    /* No session is resumed, so every connection is checked against the files loaded last. */
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);

    /* An idle connection then holds no record buffers. */
    SSL_CTX_set_mode(context, SSL_MODE_RELEASE_BUFFERS);
    return context;
}

SSL_CTX *tls_context_client(const struct config_tls *files, struct error *error)
{
    SSL_CTX *context = create(TLS_client_method(), files, error);
    if (!context)
        return NULL;
    if (!files->ca_file)
        SSL_CTX_set_default_verify_paths(context);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    return context;
}
