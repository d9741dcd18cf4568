#include "node/io/secret_file_check.h"

#include "common/config/secret_file.h"
#include "common/net/logging.h"

static void warn_if_public(const char *path)
{
    struct error error;
    if (path && !secret_file_is_private(path, &error))
        logging_line("warning: %s", error.text);
}

static bool has_user(const char *url)
{
    const char *authority = strstr(url, "//") + strlen("//");
    return memchr(authority, '@', strcspn(authority, "/?#")) != NULL;
}

static bool has_password_in_url(const struct config *config)
{
    for (size_t i = 0; i < config->settings.database_count; i++) {
        if (config->databases[i].url.password && !config->databases[i].password_file)
            return true;
    }
    for (size_t i = 0; i < config->settings.sink_count; i++) {
        if (has_user(config->sinks[i].url))
            return true;
    }
    return false;
}

void secret_file_check(const struct config *config, node_id self)
{
    warn_if_public(config->key_file);
    warn_if_public(config->password_file);
    warn_if_public(config->nodes[self].tls.key_file);
    warn_if_public(config->etcd.key_file);
    warn_if_public(config->etcd.password_file);
    for (size_t i = 0; i < config->settings.database_count; i++)
        warn_if_public(config->databases[i].password_file);
    if (has_password_in_url(config))
        warn_if_public(config->path);
}
