#include "node/command/program.h"

#include "common/protocol/limits.h"
#include "node/command/check.h"
#include "node/command/data_commands.h"
#include "node/command/once.h"
#include "node/command/step.h"
#include "node/command/txn_limits.h"

/* The bytes before the steps. */
enum {
    HEADER_FORM,
    HEADER_RESP3,
    HEADER_RANGE_COUNT,
    HEADER_SIZE,
};

struct run {
    enum program_form form;
    bool client_resp3;
    struct slice steps;
    struct step_reader reader;
    struct workspace workspace;
    struct reply reply;
    struct call call;
    struct write_set writes;
    bool malformed;
};

void program_start(struct buffer *program, enum program_form form, bool resp3, unsigned range_count)
{
    const unsigned char header[HEADER_SIZE] = {
        [HEADER_FORM] = (unsigned char)form,
        [HEADER_RESP3] = resp3,
        [HEADER_RANGE_COUNT] = (unsigned char)range_count,
    };
    buffer_append(program, header, sizeof header);
}

enum program_form program_form(struct slice program)
{
    return (enum program_form)program.data[HEADER_FORM];
}

struct access_list program_plan(struct slice program, const struct settings *settings,
                                struct arena *arena)
{
    struct plan plan = {.settings = settings, .arena = arena};
    struct step_reader reader = {.rest = slice_skip(program, HEADER_SIZE), .arena = arena};
    for (struct step step; step_read(&reader, &step);) {
        struct slice first = step.arguments.items[0];
        if (step.kind == STEP_COMMAND)
            command_plan(data_commands_find(first), &plan, step.arguments);
        else if (step.kind != STEP_LITERAL)
            plan_key(&plan, first, step.kind == STEP_WATCH ? ACCESS_WATCH : ACCESS_WATCHED);
    }
    return plan_finish(&plan);
}

static struct slice watch_version_of(struct run *run, struct slice key, struct digits *digits)
{
    return arguments_format_integer((int64_t)workspace_get(&run->workspace, key)->watch_version,
                                    digits);
}

static void run_watch(struct run *run)
{
    for (struct step step; step_read(&run->reader, &step);) {
        struct digits digits;
        struct slice key = step.arguments.items[0];
        const struct slice pair[] = {key, watch_version_of(run, key, &digits)};
        step_write(&run->reply.bytes, STEP_WATCHED, (struct arguments){pair, COUNT_OF(pair)});
        if (run->reply.bytes.size > LIMIT_TXN_BYTES)
            return; /* the session will refuse this WATCH anyway */
    }
    run->malformed = run->reader.rest.size != 0;
}

/* Counts the steps that reply. False if a watched key has changed. */
static bool check_watches(struct run *run, size_t *replies)
{
    bool unchanged = true;
    *replies = 0;
    for (struct step step; step_read(&run->reader, &step);) {
        struct digits digits;
        const struct slice *items = step.arguments.items;
        if (step.kind == STEP_WATCHED)
            unchanged &= slice_equal(items[1], watch_version_of(run, items[0], &digits));
        else
            ++*replies;
    }
    run->malformed = run->reader.rest.size != 0;
    run->reader.rest = run->steps;
    return unchanged;
}

/* Drops the replies so far, and goes on in the client's protocol. The caller frees the result. */
static struct buffer take_replies(struct run *run)
{
    struct buffer replies = run->reply.bytes;
    run->reply = (struct reply){.resp3 = run->client_resp3};
    return replies;
}

/* Turns the error at `mark`, of the command with this number, into the reply of EXEC. */
static void abort_exec(struct run *run, size_t mark, size_t number, struct slice name)
{
    struct buffer replies = take_replies(run);
    struct slice error = reply_error_text(slice_skip(buffer_slice(&replies), mark));
    if (slice_starts_with(error, SLICE(CHECK_FAILED))) {
        reply_error(&run->reply, "%.*s", (int)error.size, error.data);
    } else {
        reply_error(&run->reply,
                    "EXECABORT Transaction discarded because command %zu (%.*s) failed: %.*s",
                    number, (int)name.size, name.data, (int)error.size, error.data);
    }
    buffer_free(&replies);
}

static bool run_step(struct run *run, const struct step *step)
{
    if (step->kind == STEP_LITERAL) {
        buffer_append_slice(&run->reply.bytes, step->arguments.items[1]);
        return reply_error_text(step->arguments.items[1]).size == 0;
    }
    const struct command *command = data_commands_find(step->arguments.items[0]);
    if (step->kind != STEP_COMMAND || !command ||
        !command_arity_fits(command, step->arguments.count)) {
        run->malformed = true;
        return false;
    }
    run->call.arguments = step->arguments;
    return command->run(&run->call);
}

static bool run_steps(struct run *run)
{
    size_t number = 0;
    for (struct step step; step_read(&run->reader, &step);) {
        if (step.kind == STEP_WATCHED)
            continue;
        number++;
        size_t mark = run->reply.bytes.size;
        if (!run_step(run, &step)) {
            if (run->form == PROGRAM_EXEC)
                abort_exec(run, mark, number, step.arguments.items[0]);
            return false;
        }
        if (!txn_limits_check_reads(&run->workspace, &run->reply))
            return false;
    }
    run->malformed |= run->reader.rest.size != 0;
    return true;
}

static bool collect_writes(struct run *run)
{
    struct write_set writes = workspace_writes(&run->workspace);
    if (!txn_limits_check_writes(&run->workspace, writes, &run->reply))
        return false;
    run->writes = writes;
    return true;
}

static void run_exec(struct run *run)
{
    /* ONCE is checked before WATCH: the first try may itself have changed the watched keys. */
    if (once_is_spent(&run->workspace)) {
        once_replay(&run->workspace, &run->reply);
        return;
    }
    size_t count;
    if (!check_watches(run, &count)) {
        reply_null_array(&run->reply);
        return;
    }
    run->reply.portable = run->workspace.token != NULL;
    run->reply.resp3 |= run->reply.portable;
    reply_array(&run->reply, count);
    if (!run_steps(run))
        return;
    once_spend(&run->workspace, buffer_slice(&run->reply.bytes));
    if (collect_writes(run) && run->reply.portable) {
        struct buffer stored = take_replies(run);
        run->malformed |= !reply_translate(&run->reply, buffer_slice(&stored));
        buffer_free(&stored);
    }
}

bool program_run(struct slice program, struct access_list accesses, micros wall_now,
                 const struct hash_key *hash_key, struct arena *arena,
                 struct program_result *result)
{
    const unsigned char *header = (const unsigned char *)program.data;
    if (program.size < HEADER_SIZE || header[HEADER_FORM] >= PROGRAM_FORMS ||
        header[HEADER_RANGE_COUNT] > MAX_RANGES)
        return false;
    struct run run = {
        .form = (enum program_form)header[HEADER_FORM],
        .client_resp3 = header[HEADER_RESP3],
        .steps = slice_skip(program, HEADER_SIZE),
        .reader = {.rest = slice_skip(program, HEADER_SIZE), .arena = arena},
        .workspace = {.arena = arena, .hash_key = hash_key},
        .reply.resp3 = header[HEADER_RESP3],
        .call = {.workspace = &run.workspace,
                 .reply = &run.reply,
                 .range_count = header[HEADER_RANGE_COUNT],
                 .wall_now = wall_now,
                 .may_block = header[HEADER_FORM] == PROGRAM_BLOCKING},
    };
    workspace_load(&run.workspace, accesses);

    if (run.form == PROGRAM_WATCH)
        run_watch(&run);
    else if (run.form == PROGRAM_EXEC)
        run_exec(&run);
    else if (run_steps(&run))
        collect_writes(&run);

    result->reply = arena_copy_slice(arena, buffer_slice(&run.reply.bytes));
    result->writes = run.writes;
    buffer_free(&run.reply.bytes);
    workspace_free(&run.workspace);
    return !run.malformed && !run.workspace.unplanned && result->reply.size;
}
