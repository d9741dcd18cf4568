#include "sim/scenario/operand.h"

#include <ctype.h>

#include "common/config/units.h"
#include "common/util/memory.h"
#include "sim/check/sets.h"
#include "sim/report/counters.h"
#include "sim/report/describe.h"

#define LONGEST_DURATION (SECOND * 60 * 60 * 24 * 365)

typedef bool reader(const struct script *script, struct slice word, struct statement *statement);

/* Scenarios written for release 0.1.0 may use the names that its traces and summaries had. */
static struct slice current_name(struct slice word)
{
    static const char *const renamed[][2] = {
        {"found", "visit-result"},
        {"outlook", "watermarks"},
        {"pulse", "coordinator-heartbeat"},
        {"suspect", "detect-request"},
        {"survey", "waits-request"},
        {"finding", "detect-result"},
        {"await", "stream-wait"},
        {"nudge", "stream-ready"},
        {"commit-lingered", "commit-retained"},
        {"below-floor", "below-min-timestamp"},
        {"convoy", "deferred-access"},
        {"flush-hurried", "flush-forced"},
        {"out-of-patience", "timestamp-wait-expired"},
        {"await-lost", "stream-wait-lost"},
        {"await-overtaken", "stream-wait-overtaken"},
    };
    for (size_t i = 0; i < COUNT_OF(renamed); i++) {
        if (units_is_word(word, renamed[i][0]))
            return slice_of(renamed[i][1]);
    }
    return word;
}

static bool add_party(struct statement *statement, struct party party)
{
    statement->parties[statement->party_count++] = party;
    return true;
}

static bool read_nodes(const struct script *script, struct slice word, struct statement *statement)
{
    unsigned count = script->settings.node_count;
    if (units_is_word(word, "all"))
        return add_party(statement, (struct party){.nodes = node_set_all(count)});
    for (node_set nodes = 0;;) {
        const char *comma = memchr(word.data, ',', word.size);
        struct slice name = {word.data, comma ? (size_t)(comma - word.data) : word.size};
        node_id node;
        if (!units_node(name, &node) || node >= count)
            return false;
        nodes |= node_set_of(node);
        if (!comma)
            return add_party(statement, (struct party){.nodes = nodes});
        word = slice_skip(word, name.size + 1);
    }
}

static bool read_node(const struct script *script, struct slice word, struct statement *statement)
{
    node_id node;
    return units_node(word, &node) && read_nodes(script, word, statement);
}

static bool read_party(const struct script *script, struct slice word, struct statement *statement)
{
    if (word.data[0] != 'c' && word.data[0] != 'C')
        return read_nodes(script, word, statement);
    uint64_t epoch = 0;
    if (word.size > 1 && !(units_number(slice_skip(word, 1), &epoch) && epoch > 0))
        return false;
    return add_party(statement, (struct party){.epoch = epoch});
}

static bool read_client(const struct script *script, struct slice word, struct statement *statement)
{
    for (statement->client = 0; statement->client < script->client_count; statement->client++) {
        if (slice_equal(script->clients[statement->client], word))
            return true;
    }
    return false;
}

static bool read_name(const struct script *script, struct slice word, struct statement *statement)
{
    for (size_t i = 0; i < word.size; i++) {
        if (!isalnum((unsigned char)word.data[i]))
            return false;
    }
    statement->name = word;
    return read_client(script, word, statement) ||
           (word.size <= SCRIPT_LONGEST_NAME && script->client_count < SCRIPT_MAX_CLIENTS);
}

static bool read_count(const struct script *script, struct slice word, struct statement *statement)
{
    (void)script;
    return units_number(word, &statement->number);
}

static bool read_duration(const struct script *script, struct slice word,
                          struct statement *statement)
{
    (void)script;
    return units_duration(word, &statement->number) && statement->number <= LONGEST_DURATION;
}

static bool read_message(const struct script *script, struct slice word,
                         struct statement *statement)
{
    (void)script;
    for (statement->choice = 0; statement->choice < MESSAGE_TYPES; statement->choice++) {
        if (units_is_word(current_name(word), message_type_name(statement->choice)))
            return true;
    }
    return false;
}

static bool read_step(const struct script *script, struct slice word, struct statement *statement)
{
    (void)script;
    statement->choice = MESSAGE_CATCH_UP;
    statement->has_step = true;
    for (statement->step = 0; statement->step < CATCH_UP_STEPS; statement->step++) {
        if (units_is_word(word, describe_catch_up_step(statement->step)))
            return true;
    }
    return false;
}

static bool read_range(const struct script *script, struct slice word, struct statement *statement)
{
    uint64_t number = 0;
    bool valid =
        units_number(word, &number) && number >= 1 && number <= script->settings.node_count;
    statement->range = (range_id)(number - 1);
    return valid;
}

static bool read_branch(const struct script *script, struct slice word, struct statement *statement)
{
    (void)script;
    for (statement->choice = 0; statement->choice < PROBE_COUNT; statement->choice++) {
        if (units_is_word(current_name(word), counters_probe_name(statement->choice).text))
            return true;
    }
    return false;
}

static bool read_set(const struct script *script, struct slice word, struct statement *statement)
{
    (void)script;
    for (statement->choice = 0; sets_name(statement->choice); statement->choice++) {
        if (units_is_word(word, sets_name(statement->choice)))
            return true;
    }
    return false;
}

static const struct operand {
    const char *placeholder;
    reader *read;
    const char *meaning;
} operands[] = {
    {"NODE", read_node, "one of the cluster's nodes, such as n1"},
    {"NODES", read_nodes, "some of the cluster's nodes, such as n1 or n1,n2 or all"},
    {"WHO", read_party, "some of the cluster's nodes, or a coordinator such as c or c1"},
    {"CLIENT", read_client, "a client that an earlier line has connected"},
    {"NAME", read_name, "a name of at most 16 letters and digits, for one of at most 32 clients"},
    {"COUNT", read_count, "a number"},
    {"DURATION", read_duration, "a duration of at most a year, such as 5ms"},
    {"MESSAGE", read_message, "a type of message, such as ok, batch or new-coor"},
    {"STEP", read_step, "a step of a catch-up, such as begin, last-page or end"},
    {"RANGE", read_range, "the number of one of the cluster's ranges, such as 1"},
    {"BRANCH", read_branch, "a rare branch from the summary, such as cascade"},
    {"SET", read_set, "a set, such as graph, in-doubt or commit-set"},
};

static const struct operand *find(struct slice placeholder)
{
    for (size_t i = 0; i < COUNT_OF(operands); i++) {
        if (slice_equal(placeholder, slice_of(operands[i].placeholder)))
            return &operands[i];
    }
    return NULL;
}

bool operand_is_placeholder(struct slice token)
{
    return find(token) != NULL;
}

bool operand_read(const struct script *script, struct slice placeholder, struct slice word,
                  struct statement *statement, struct error *why)
{
    const struct operand *operand = find(placeholder);
    return operand->read(script, word, statement) ||
           error_set(why, "%s is not %s", slice_quote(word).text, operand->meaning);
}
