#include "sim/swarm/walker.h"

#include "sim/swarm/dialogue.h"

static void take_stride(struct user *user);

static bool has_unlocked(const struct stride *stride)
{
    return stride->locked != stride->held;
}

static void go_back(struct user *user, const struct answer *partial)
{
    struct walker *walker = &user->walker;
    struct slice number = slice_skip(partial->text, SLICE("PARTIAL ").size);
    const char *space = memchr(number.data, ' ', number.size);
    number.size = space ? (size_t)(space - number.data) : number.size;

    const struct stride *now = &walker->strides[walker->standing];
    int64_t standing = 0;
    if (walker->landscape->keyspace->rule != GRAPH_RULE_SUPERPITFALL ||
        !answer_parse_integer(number, &standing) || standing < 0 || standing > walker->standing ||
        (walker->strides[standing].locked & ~walker->strides[standing].held) !=
            (now->locked & ~now->held))
        dialogue_reject(user, partial);
    else
        walker->standing = (unsigned)standing;
}

static void give_up(struct user *user, const struct answer *error)
{
    const struct walker *walker = &user->walker;
    if (walker->landscape->keyspace->rule == GRAPH_RULE_SUPERPITFALL &&
        slice_starts_with(error->text, SLICE("RETRY deadlock")) &&
        has_unlocked(&walker->strides[walker->standing]))
        world_fail(user->caller.world, "no cascade: a deadlock rolled %s back past an UNLOCK",
                   user->caller.name.text);
    if (dialogue_judge(user, error) != ENDING_REFUSED)
        dialogue_reject(user, error);
    user_roll_back(user, ENDING_REFUSED);
}

static void read_stride(struct user *user)
{
    struct walker *walker = &user->walker;
    struct transaction *transaction = user->transaction;
    const struct answer *answer = user->answers[0];
    struct stride *before = &walker->strides[walker->standing];
    if (answer_is_error(answer, "PARTIAL")) {
        go_back(user, answer);
    } else if (answer_is_error(answer, "RULE") || answer_is_error(answer, "BUSY")) {
        before[1] = *before;
        walker->standing++;
    } else if (answer->kind == ANSWER_ERROR) {
        give_up(user, answer);
        return;
    } else {
        if (transaction->step_count > before->step_count)
            transaction->steps[before->step_count].answer = answer;
        if (!(before->held & ~before[1].held))
            transaction->last_locked = ++user->transcript->ticks;
        walker->standing++;
    }
    transaction->step_count = walker->strides[walker->standing].step_count;
    struct world *world = user->caller.world;
    dialogue_wait(user, world_draw(world, world->pace.latency), take_stride);
}

/* Mostly a key that it holds or a child of one, and at first mostly one near the top. */
static unsigned draw_key(const struct walker *walker, const struct stride *stride)
{
    struct random *random = &walker->composer->world->random;
    key_set all = transcript_all_keys(walker->composer->transcript);
    key_set near = stride->locked ? 0 : 1;
    KEY_SET_EACH(key, all & ~stride->locked)
        near |= walker->landscape->parents[key] & stride->held ? 1U << key : 0;
    if (!near || random_percent(random, 20))
        near |= stride->held;
    return random_member(random,
                         near && random_percent(random, stride->locked ? 95 : 65) ? near : all);
}

static void say_access(struct user *user, unsigned key, bool writes)
{
    const struct transcript *transcript = user->transcript;
    struct composer *composer = user->walker.composer;
    key_set keys = 1U << key;
    enum verb verb = VERB_GET;
    if (writes && user->walker.may_write && !(keys & transcript->accounts)) {
        verb = keys & transcript->lists ? VERB_APPEND : VERB_GETSET;
    } else if (world_by_chance(composer->world, 3)) {
        verb = VERB_RANGE;
        keys = transcript_all_keys(transcript);
    }
    dialogue_say_step(user, composer_add(composer, user->transaction, verb, keys));
}

static void say_lock(struct user *user, struct stride *stride)
{
    struct random *random = &user->caller.world->random;
    unsigned key = draw_key(&user->walker, stride);
    bool writes = random_percent(random, stride->locked ? 70 : 30);
    if (stride->step_count < MOST_STEPS && random_percent(random, 85)) {
        say_access(user, key, writes);
        stride->step_count++;
    } else {
        struct slice words[] = {SLICE("LOCK"), user->transcript->key_names[key],
                                writes ? SLICE("X") : SLICE("S"), SLICE("NOWAIT")};
        dialogue_say_words(user, words, random_percent(random, 20) ? 4 : 3);
    }
    stride->locked |= 1U << key;
    stride->held |= 1U << key;
}

static void take_stride(struct user *user)
{
    struct walker *walker = &user->walker;
    struct random *random = &user->caller.world->random;
    if (walker->commands_left-- == 0) {
        user_play_finale(user);
        return;
    }
    struct stride *next = &walker->strides[walker->standing + 1];
    *next = next[-1];
    if (__builtin_popcount(next->held) > 1 && random_percent(random, 45)) {
        unsigned key = random_member(random, next->held);
        next->held &= ~(1U << key);
        if (!user->transaction->first_unlocked)
            user->transaction->first_unlocked = ++user->transcript->ticks;
        dialogue_say(user, "UNLOCK", user->transcript->key_names[key]);
    } else {
        say_lock(user, next);
    }
    dialogue_ask(user, read_stride);
}

void walker_start(struct user *user)
{
    struct walker *walker = &user->walker;
    walker->commands_left = (unsigned)random_between(&user->caller.world->random, 2, MOST_STRIDES);
    walker->standing = user->transaction->token.size > 0;
    walker->strides[0] = walker->strides[1] = (struct stride){0};
    take_stride(user);
}
