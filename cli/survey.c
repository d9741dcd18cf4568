#include "cli/survey.h"

#include <pthread.h>

#include "cli/init.h"
#include "common/config/units.h"
#include "common/util/memory.h"

static json_t *fetch_info(const struct address *address, const struct remote_access *access,
                          struct error *error)
{
    struct remote *remote = remote_open(address, access, error);
    if (!remote)
        return NULL;
    redisAppendCommand(remote->redis, "INFO");
    redisReply *reply = remote_read(remote, REDIS_REPLY_STRING, error);
    json_t *info = reply ? info_parse((struct slice){reply->str, reply->len}) : NULL;
    freeReplyObject(reply);
    remote_close(remote);
    return info;
}

static bool read_name(const json_t *info, node_id *node)
{
    return units_node(slice_of(info_text(info, "node")), node);
}

static bool discover(struct survey *survey, const struct address *first, struct error *error)
{
    struct error cause;
    json_t *info = fetch_info(first, &survey->access, &cause);
    if (!info)
        return error_set(
            error, "cannot ask %s: %s\nAny other node will do: see --host, --port and --config.",
            address_name(first).text, cause.text);

    node_id node = 0;
    survey->count = info_addresses(info, survey->addresses);
    bool found = read_name(info, &node) && node < survey->count;
    json_decref(info);
    if (!found)
        return error_set(error, "%s is not a troth node", address_name(first).text);

    /* This address is known to work; behind a tunnel the configured one would not. */
    survey->addresses[node] = *first;
    survey->entry = node;
    return true;
}

/* `config` may be NULL. */
static bool choose_tls(struct survey *survey, const struct survey_target *target,
                       const struct config *config, struct error *error)
{
    const struct config_tls *files = &target->tls_files;
    if (!files->cert_file != !files->key_file)
        return error_set(error, "--cert and --key go together");
    if (!target->tls && !files->ca_file && !files->cert_file &&
        !(config && config->nodes[0].tls.cert_file))
        return true;
    survey->access.trust = trust_create(files, config, error);
    return survey->access.trust != NULL;
}

bool survey_open_config(struct survey *survey, const struct config *config,
                        const struct survey_target *target, micros timeout, struct error *error)
{
    *survey = (struct survey){.count = config->settings.node_count, .access.timeout = timeout};
    if (!choose_tls(survey, target, config, error))
        return false;
    survey->access.password = arena_copy_slice(&survey->arena, config->settings.password);
    for (unsigned i = 0; i < survey->count; i++)
        survey->addresses[i] = config_client_address(config, (node_id)i);
    return true;
}

static void use_password_variable(struct survey *survey)
{
    const char *password = getenv("TROTH_PASSWORD");
    if (password && *password)
        survey->access.password = slice_of(password);
}

static bool open_file(struct survey *survey, const struct survey_target *target, micros timeout,
                      struct error *error)
{
    if (target->host || target->port)
        return error_set(error, "--config goes with neither --host nor --port");
    struct config config;
    if (!config_load(&config, target->config, error))
        return false;
    bool ok = survey_open_config(survey, &config, target, timeout, error);
    use_password_variable(survey);
    config_free(&config);
    return ok;
}

enum command_status survey_open(struct survey *survey, const struct survey_target *target,
                                micros timeout, struct error *error)
{
    if (target->config)
        return open_file(survey, target, timeout, error) ? COMMAND_OK : COMMAND_MISUSED;

    struct address first;
    if (!init_parse_host(&first, slice_of(target->host ? target->host : "127.0.0.1"), error))
        return COMMAND_MISUSED;
    first.port = (uint16_t)(target->port ? target->port : INIT_DEFAULT_PORT);

    *survey = (struct survey){.access.timeout = timeout};
    use_password_variable(survey);
    if (!choose_tls(survey, target, NULL, error))
        return COMMAND_MISUSED;
    if (discover(survey, &first, error))
        return COMMAND_OK;
    survey_close(survey);
    return COMMAND_FAILED;
}

static void forget_answers(struct survey *survey)
{
    for (unsigned i = 0; i < survey->count; i++) {
        json_decref(survey->infos[i]);
        survey->infos[i] = NULL;
    }
}

void survey_close(struct survey *survey)
{
    forget_answers(survey);
    trust_free(survey->access.trust);
    arena_free(&survey->arena);
}

struct question {
    struct survey *survey;
    node_id node;
    bool threaded;
    pthread_t thread;
};

static void *ask_node(void *context)
{
    const struct question *question = context;
    struct survey *survey = question->survey;
    node_id node = question->node;

    json_t *info = fetch_info(&survey->addresses[node], &survey->access, &survey->problems[node]);
    node_id claimed;
    if (info && (!read_name(info, &claimed) || claimed != node)) {
        error_set(&survey->problems[node], "Another server has this address");
        json_decref(info);
        info = NULL;
    }
    survey->infos[node] = info;
    return NULL;
}

void survey_ask(struct survey *survey)
{
    forget_answers(survey);
    unsigned count = survey->count;
    struct question questions[MAX_NODES];
    for (unsigned i = 0; i < count; i++) {
        struct question *question = &questions[i];
        *question = (struct question){.survey = survey, .node = (node_id)i};
        question->threaded = pthread_create(&question->thread, NULL, ask_node, question) == 0;
        if (!question->threaded)
            ask_node(question);
    }
    for (unsigned i = 0; i < count; i++) {
        if (questions[i].threaded)
            pthread_join(questions[i].thread, NULL);
    }
}

const json_t *survey_newest(const struct survey *survey)
{
    const json_t *newest = NULL;
    for (unsigned i = 0; i < survey->count; i++) {
        if (!newest || info_number(survey->infos[i], "epoch") > info_number(newest, "epoch"))
            newest = survey->infos[i];
    }
    return newest;
}

node_set survey_healthy(const struct survey *survey)
{
    const json_t *newest = survey_newest(survey);
    node_set up = 0;
    for (unsigned i = 0; i < survey->count; i++) {
        const json_t *info = survey->infos[i];
        if (strcmp(info_text(info, "state"), "up") == 0 &&
            info_number(info, "epoch") == info_number(newest, "epoch"))
            up |= node_set_of((node_id)i);
    }
    return up & info_nodes(newest, "members");
}

uint64_t survey_sum(const struct survey *survey, const char *field)
{
    uint64_t sum = 0;
    for (unsigned i = 0; i < survey->count; i++)
        sum += info_number(survey->infos[i], field);
    return sum;
}
