#include "sim/scenario/script.h"

#include "common/config/config.h"
#include "common/config/text_file.h"
#include "common/config/units.h"
#include "common/util/memory.h"
#include "node/resp/inline_parser.h"
#include "node/xa/branch_id.h"
#include "sim/scenario/operand.h"

/* A heartbeat costs as much to simulate as any message, so this bounds the work of a wait. */
#define MAX_TIMEOUTS_PER_WAIT 10000

static const struct form {
    const char *pattern;
    enum action action;
} forms[] = {
    {"connect NAME NODE", ACTION_CONNECT},
    {"hang-up CLIENT", ACTION_HANG_UP},
    {"unanswered CLIENT", ACTION_UNANSWERED},
    {"wait DURATION", ACTION_WAIT},
    {"wait DURATION in one view", ACTION_WAIT_IN_ONE_VIEW},
    {"await up", ACTION_AWAIT_UP},
    {"await up NODES", ACTION_AWAIT_UP},
    {"await idle", ACTION_AWAIT_IDLE},
    {"await branch BRANCH", ACTION_AWAIT_BRANCH},
    {"await NODES has SET COUNT", ACTION_AWAIT_SIZE},
    {"await NODES halts", ACTION_AWAIT_HALT},
    {"await NODES exits", ACTION_AWAIT_EXIT},
    {"await range RANGE in sync on NODES", ACTION_AWAIT_IN_SYNC},
    {"await range RANGE has primary NODE", ACTION_AWAIT_PRIMARY},
    {"await NODES names a copy", ACTION_AWAIT_NAMING},
    {"await NODES sends catch-up STEP", ACTION_AWAIT_SEND},
    {"await NODES receives catch-up STEP", ACTION_AWAIT_RECEIVE},
    {"await NODES flushes", ACTION_AWAIT_FLUSH},
    {"await NODES starts checkpoint", ACTION_AWAIT_CHECKPOINT},
    {"await NODES stores checkpoint", ACTION_AWAIT_STORE},
    {"await WHO sends MESSAGE", ACTION_AWAIT_SEND},
    {"await WHO sends MESSAGE to WHO", ACTION_AWAIT_SEND},
    {"await WHO receives MESSAGE", ACTION_AWAIT_RECEIVE},
    {"await WHO receives MESSAGE from WHO", ACTION_AWAIT_RECEIVE},
    {"crash WHO", ACTION_CRASH},
    {"power-off NODES", ACTION_POWER_OFF},
    {"leave NODES", ACTION_LEAVE},
    {"restart NODES", ACTION_RESTART},
    {"restart NODES --accept-data-loss", ACTION_RESTART_ACCEPTING_LOSS},
    {"restart NODES --force-takeover", ACTION_RESTART_FORCING},
    {"restart NODES --force-takeover --accept-data-loss", ACTION_RESTART_FORCING_LOSS},
    {"lose-data NODES", ACTION_LOSE_DATA},
    {"copy-data NODES", ACTION_COPY_DATA},
    {"exchange-data NODES", ACTION_EXCHANGE_DATA},
    {"lose-arbiter", ACTION_LOSE_ARBITER},
    {"pause WHO", ACTION_PAUSE},
    {"resume WHO", ACTION_RESUME},
    {"hold WHO to WHO", ACTION_HOLD},
    {"release WHO to WHO", ACTION_RELEASE},
    {"break WHO from WHO", ACTION_BREAK},
    {"partition NODES from NODES", ACTION_PARTITION},
    {"cut NODES to NODES", ACTION_CUT},
    {"heal", ACTION_HEAL},
    {"refuse-dials NODES to NODES", ACTION_REFUSE_DIALS},
    {"ignore-dials NODES to NODES", ACTION_IGNORE_DIALS},
    {"allow-dials NODES to NODES", ACTION_ALLOW_DIALS},
    {"reset-links NODES every DURATION", ACTION_RESET_LINKS},
    {"keep-links NODES", ACTION_KEEP_LINKS},
    {"slow-disk NODES DURATION", ACTION_SLOW_DISK},
    {"hang-checkpoints NODES", ACTION_HANG_CHECKPOINTS},
    {"fail-checkpoints NODES", ACTION_FAIL_CHECKPOINTS},
    {"repair-disk NODES", ACTION_REPAIR_DISK},
    {"hold-disk NODES", ACTION_HOLD_DISK},
    {"release-disk NODES", ACTION_RELEASE_DISK},
    {"fail-flush NODES", ACTION_FAIL_FLUSH},
    {"fill-disk NODES", ACTION_FILL_DISK},
    {"hide-arbiter NODES", ACTION_HIDE_ARBITER},
    {"show-arbiter NODES", ACTION_SHOW_ARBITER},
    {"hang-arbiter NODES before effect", ACTION_HANG_ARBITER_BEFORE},
    {"hang-arbiter NODES after effect", ACTION_HANG_ARBITER_AFTER},
    {"release-arbiter NODES", ACTION_RELEASE_ARBITER},
    {"lose-answer", ACTION_LOSE_ANSWER},
    {"delay-swap", ACTION_DELAY_SWAP},
    {"advance-clock NODES DURATION", ACTION_ADVANCE_CLOCK},
};

/* Takes the next word off the front of `text`, which is trimmed. Empty after the last. */
static struct slice next_word(struct slice *text)
{
    struct slice word = {text->data, 0};
    while (word.size < text->size && !strchr(" \t", text->data[word.size]))
        word.size++;
    *text = text_file_trim(slice_skip(*text, word.size));
    return word;
}

static void add_statement(struct script *script, const struct statement *statement)
{
    script->statements =
        memory_grow(script->statements, script->count, &script->capacity, sizeof *statement);
    script->statements[script->count++] = *statement;
}

/* Statements with a form */

/* How far a line follows a form. The form that it follows furthest explains its mistake. */
struct fit {
    bool whole;
    size_t words;
    struct error why;
};

static struct fit fit_form(const struct script *script, const struct form *form,
                           struct statement *statement)
{
    struct fit fit = {0};
    struct slice pattern = slice_of(form->pattern);
    struct slice line = statement->text;
    statement->action = form->action;
    error_set(&fit.why, "expected something like \"%s\"", form->pattern);
    for (; pattern.size && line.size; fit.words++) {
        struct slice token = next_word(&pattern);
        struct slice word = next_word(&line);
        if (operand_is_placeholder(token)) {
            if (!operand_read(script, token, word, statement, &fit.why))
                return fit;
        } else if (word.size != token.size || strncasecmp(word.data, token.data, word.size) != 0) {
            return fit;
        }
    }
    fit.whole = !pattern.size && !line.size;
    return fit;
}

static bool accept_statement(struct script *script, const struct statement *statement,
                             struct error *why)
{
    if (script_is_wait(statement) &&
        statement->number > MAX_TIMEOUTS_PER_WAIT * script->settings.failure_timeout)
        return error_set(why, "a wait may last at most %d failure timeouts; see advance-clock",
                         MAX_TIMEOUTS_PER_WAIT);
    if (statement->action == ACTION_RESET_LINKS && statement->number < MILLISECOND)
        return error_set(why, "links can be reset at most every 1ms");
    if (statement->action == ACTION_EXCHANGE_DATA &&
        (statement->parties[0].nodes & ~script->copied))
        return error_set(why, "exchange-data needs an earlier copy-data of the same nodes");
    if (statement->action == ACTION_COPY_DATA)
        script->copied |= statement->parties[0].nodes;
    if (statement->action == ACTION_CONNECT && statement->client == script->client_count)
        script->clients[script->client_count++] = statement->name;
    add_statement(script, statement);
    return true;
}

static bool parse_form(struct script *script, const struct statement *blank, struct error *why)
{
    struct slice line = blank->text;
    size_t furthest = 0;
    error_set(why, "no statement starts with %s", slice_quote(next_word(&line)).text);
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct statement statement = *blank;
        struct fit fit = fit_form(script, &forms[i], &statement);
        if (fit.whole)
            return accept_statement(script, &statement, why);
        if (fit.words && fit.words >= furthest) {
            furthest = fit.words;
            *why = fit.why;
        }
    }
    return false;
}

/* Clients' lines: "alice> MULTI ; SET n1:x 1 ; EXEC => [OK]" and "alice< OK" */

static bool take_mark(struct slice *text, struct slice mark)
{
    struct slice rest = *text;
    if (!slice_equal(next_word(&rest), mark))
        return false;
    *text = rest;
    return true;
}

/* Leaves what follows the commands in `text`. */
static bool parse_commands(struct script *script, struct slice *text, struct commands *commands,
                           struct error *why)
{
    size_t most = text->size / 2 + 2;
    commands->words = arena_alloc(&script->arena, most * sizeof *commands->words);
    commands->lengths = arena_alloc(&script->arena, most * sizeof *commands->lengths);
    for (struct slice *word = commands->words;;) {
        size_t *length = &commands->lengths[commands->count];
        struct slice rest = *text;
        bool is_last = !text->size || take_mark(&rest, SLICE("=>"));
        if (is_last || take_mark(text, SLICE(";"))) {
            commands->count++;
            if (*length == 0)
                return error_set(why, "a command is missing");
            if (is_last)
                return true;
            continue;
        }
        struct buffer bytes = {0};
        enum inline_parser_status status = inline_parser_next(text, &bytes);
        *word++ = arena_copy_slice(&script->arena, buffer_slice(&bytes));
        buffer_free(&bytes);
        if (status != INLINE_FOUND)
            return error_set(why, "a quote is not closed, or no space follows it");
        *text = text_file_trim(*text);
        ++*length;
    }
}

static bool parse_client_line(struct script *script, struct statement statement, struct error *why)
{
    struct slice rest = statement.text;
    struct slice name = next_word(&rest);
    bool sends = name.data[--name.size] == '>';
    if (!operand_read(script, SLICE("CLIENT"), name, &statement, why))
        return false;
    if (sends) {
        statement.action = ACTION_SEND;
        if (!parse_commands(script, &rest, &statement.commands, why))
            return false;
        add_statement(script, &statement);
        if (!take_mark(&rest, SLICE("=>")))
            return true;
    }
    statement.action = ACTION_EXPECT;
    statement.expected = rest;
    add_statement(script, &statement);
    return rest.size || error_set(why, "the expected reply is missing");
}

/* Settings: "nodes = 3" */

static bool parse_timeout(struct slice value, micros *timeout, struct error *why)
{
    if (units_duration(value, timeout) && *timeout >= 20 * MILLISECOND && *timeout <= 60 * SECOND)
        return true;
    return error_set(why, "%s is not a duration from 20ms to 60s", slice_quote(value).text);
}

static bool parse_scheduler(struct slice value, enum scheduler_kind *scheduler, struct error *why)
{
    for (*scheduler = 0; *scheduler < SCHEDULER_KINDS; ++*scheduler) {
        if (units_is_word(value, settings_scheduler_name(*scheduler)))
            return true;
    }
    return error_set(why, "scheduler must be 2pl, graph, timestamp or multiversion");
}

static bool parse_copies(struct slice key, struct slice value, unsigned *copies, struct error *why)
{
    uint64_t number = 0;
    bool valid = units_number(value, &number) && number >= 1 && number <= MAX_COPIES;
    *copies = (unsigned)number;
    return valid || error_set(why, "%s must be from 1 to %d", slice_quote(key).text, MAX_COPIES);
}

static bool parse_setting(struct script *script, struct slice key, struct slice value,
                          struct error *why)
{
    struct settings *settings = &script->settings;
    uint64_t number = 0;
    if (units_is_word(key, "scheduler"))
        return parse_scheduler(value, &script->scheduler, why);
    if (units_is_word(key, "nodes")) {
        bool valid = units_number(value, &number) && number >= 1 && number <= MAX_NODES;
        settings->node_count = (unsigned)number;
        return valid || error_set(why, "nodes must be from 1 to %d", MAX_NODES);
    }
    if (units_is_word(key, "copies"))
        return parse_copies(key, value, &settings->copies, why);
    if (units_is_word(key, "min-copies"))
        return parse_copies(key, value, &settings->min_copies, why);
    if (units_is_word(key, "arbiter")) {
        bool peers = units_is_word(value, "peers");
        settings->arbiter = peers ? ARBITER_PEERS : ARBITER_FILE;
        return peers || units_is_word(value, "file") || units_is_word(value, "etcd") ||
               error_set(why, "arbiter must be file, etcd or peers");
    }
    if (units_is_word(key, "ok-rule")) {
        bool paper = units_is_word(value, "paper");
        settings->ok_rule = paper ? OK_RULE_PAPER : OK_RULE_PIPELINED;
        return paper || units_is_word(value, "pipelined") ||
               error_set(why, "ok-rule must be pipelined or paper");
    }
    if (units_is_word(key, "deadlock")) {
        for (settings->deadlock = 0; settings->deadlock < DEADLOCK_POLICIES; settings->deadlock++) {
            if (units_is_word(value, config_deadlock_name(settings->deadlock)))
                return true;
        }
        return error_set(why, "deadlock must be detect, wound-wait, wait-die or no-wait");
    }
    if (units_is_word(key, "checkpoint-bytes")) {
        bool valid = units_size(value, &number) && number > 0;
        settings->checkpoint_bytes = number;
        return valid || error_set(why, "checkpoint-bytes must be a size, such as 512 or 4KiB");
    }
    if (units_is_word(key, "failure-timeout"))
        return parse_timeout(value, &settings->failure_timeout, why);
    if (units_is_word(key, "idle-timeout"))
        return parse_timeout(value, &settings->idle_timeout, why);
    if (units_is_word(key, "token-life"))
        return parse_timeout(value, &settings->token_life, why);
    if (units_is_word(key, "auth-timeout"))
        return parse_timeout(value, &settings->auth_timeout, why);
    if (units_is_word(key, "password")) {
        settings->password = value;
        return true;
    }
    if (units_is_word(key, "foreign-branch")) {
        script->foreign_branch = value;
        return (value.size && value.size <= BRANCH_ID_BYTES) ||
               error_set(why, "foreign-branch must be an id of 1 to %d bytes", BRANCH_ID_BYTES);
    }
    return error_set(why, "there is no setting %s", slice_quote(key).text);
}

static bool parse_line(struct script *script, const struct statement *blank, struct error *why)
{
    struct slice line = blank->text;
    struct slice rest = line;
    struct slice first = next_word(&rest);
    if (strchr("<>", first.data[first.size - 1]))
        return parse_client_line(script, *blank, why);

    const char *equals = memchr(line.data, '=', line.size);
    if (!equals)
        return parse_form(script, blank, why);
    if (script->count)
        return error_set(why, "settings come first, and a client's line starts like \"alice> \"");
    struct slice key = {line.data, (size_t)(equals - line.data)};
    return parse_setting(script, text_file_trim(key),
                         text_file_trim(slice_skip(line, key.size + 1)), why);
}

bool script_parse(struct script *script, const char *path, struct slice text, struct error *error)
{
    *script = (struct script){
        .path = path,
        .settings = {.node_count = 3,
                     .copies = 1,
                     .min_copies = 1,
                     .failure_timeout = 100 * MILLISECOND,
                     .idle_timeout = 30 * SECOND,
                     .auth_timeout = 10 * SECOND,
                     .token_life = DEFAULT_TOKEN_LIFE,
                     .checkpoint_bytes = (size_t)1024 * 1024},
    };
    text = arena_copy_slice(&script->arena, text);
    struct slice line;
    for (unsigned number = 1; text_file_next_line(&text, &line); number++) {
        struct statement blank = {.line = number, .text = text_file_trim(line)};
        struct error why;
        if (blank.text.size && blank.text.data[0] != '#' && !parse_line(script, &blank, &why))
            return error_set(error, "%s:%u: %s", path, number, why.text);
    }
    if (script->settings.copies > script->settings.node_count)
        return error_set(error, "%s: copies must not be more than nodes", path);
    if (script->settings.min_copies > script->settings.copies)
        return error_set(error, "%s: min-copies must not be more than copies", path);
    return script->count || error_set(error, "%s: there is no statement in it", path);
}

bool script_read(struct script *script, const char *path, struct error *error)
{
    *script = (struct script){0};
    struct buffer text = {0};
    bool parsed = text_file_read(path, SCRIPT_MAX_BYTES, &text, error) &&
                  script_parse(script, path, buffer_slice(&text), error);
    buffer_free(&text);
    return parsed;
}

void script_free(struct script *script)
{
    arena_free(&script->arena);
    free(script->statements);
}
