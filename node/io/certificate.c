#include "node/io/certificate.h"

#include <signal.h>

#include "common/net/logging.h"
#include "common/util/list.h"

static void mask_hangup(int how)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    pthread_sigmask(how, &signals, NULL);
}

/* Replaces the context. Open connections hold their own reference to the old one. */
static bool load(struct certificate *certificate, struct error *error)
{
    const struct config_tls *files = certificate->files;
    SSL_CTX *context = tls_context_server(files, error);
    if (!context)
        return false;
    SSL_CTX_free(certificate->context);
    certificate->context = context;
    logging_line("clients need TLS%s; %s is valid until %s",
                 files->ca_file ? " and a certificate" : "", files->cert_file,
                 tls_context_expiry(context).text);
    return true;
}

bool certificate_open(struct certificate *certificate, const struct config_tls *files,
                      struct error *error)
{
    *certificate = (struct certificate){.files = files};
    mask_hangup(SIG_BLOCK);
    return !files->cert_file || load(certificate, error);
}

static void on_hangup(uv_signal_t *handle, int number)
{
    (void)number;
    struct certificate *certificate = CONTAINER_OF(handle, struct certificate, hangup);
    struct error error;
    if (!certificate->context)
        logging_line("SIGHUP changes nothing, since there is no certificate to read again");
    else if (load(certificate, &error))
        certificate->renewed(certificate);
    else
        logging_line("keeping the old certificate: %s", error.text);
}

void certificate_start(struct certificate *certificate, struct loop *loop,
                       void (*renewed)(struct certificate *certificate))
{
    certificate->renewed = renewed;
    uv_signal_init(&loop->uv, &certificate->hangup);
    uv_signal_start(&certificate->hangup, on_hangup, SIGHUP);
    mask_hangup(SIG_UNBLOCK);
}

void certificate_stop(struct certificate *certificate)
{
    /* Closing the handle restores the default action of SIGHUP, which would end the process. */
    mask_hangup(SIG_BLOCK);
    uv_close((uv_handle_t *)&certificate->hangup, NULL);
}

void certificate_close(struct certificate *certificate)
{
    SSL_CTX_free(certificate->context);
}
