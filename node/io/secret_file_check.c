#include "node/io/secret_file_check.h"

#include "common/config/secret_file.h"
#include "common/net/logging.h"

static void audit(const char *path)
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
    audit(config->key_file);
    audit(config->password_file);
    audit(config->nodes[self].tls.key_file);
    audit(config->etcd.key_file);
    audit(config->etcd.password_file);
    for (size_t i = 0; i < config->settings.database_count; i++)
        audit(config->databases[i].password_file);
    if (has_password_in_url(config))
        audit(config->path);
}
