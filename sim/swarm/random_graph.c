#include "sim/swarm/random_graph.h"

#include "common/config/graph_file.h"
#include "common/config/guards.h"
#include "common/config/placement.h"

#define PREFIX "g"

/* "listA" for "n2:listA" */
static struct slice stem_of(const struct client_history *history, unsigned key)
{
    struct slice name = history->key_names[key];
    return slice_skip(name, client_history_prefix(name).size);
}

static void add_stems(struct buffer *text, const struct client_history *history, key_set keys)
{
    KEY_SET_EACH(key, keys) {
        buffer_printf(text, " ");
        buffer_append_slice(text, stem_of(history, key));
    }
}

/* Explicit guards all name every parent, and so meet the third condition. */
static void write_graph(const struct random_graph *random_graph, struct txn_generator *generator,
                        struct buffer *text)
{
    const struct client_history *history = generator->history;
    KEY_SET_EACH(key, client_history_all_keys(history)) {
        key_set parents = random_graph->parents[key];
        unsigned guards = parents && random_graph->keyspace->guards == GUARDS_EXPLICIT ? 2 : 0;
        for (unsigned line = 0; line <= guards; line++) {
            buffer_printf(text, "%s", line ? "guard" : "");
            add_stems(text, history, 1U << key);
            buffer_printf(text, ":");
            add_stems(text, history, parents);
            if (line) {
                buffer_printf(text, " /");
                add_stems(text, history, txn_generator_pick(generator, parents));
            }
            buffer_printf(text, "\n");
        }
    }
}

static void load_graph(const struct random_graph *random_graph, struct txn_generator *generator,
                       struct keyspace *keyspace)
{
    struct arena *arena = &generator->world->arena;
    struct buffer text = {0};
    struct error error;
    write_graph(random_graph, generator, &text);
    if (!graph_file_parse(&keyspace->graph, keyspace->graph_file, buffer_slice(&text),
                          keyspace->prefix, arena, &error) ||
        !guards_make(keyspace, buffer_slice(&text), arena, &error))
        world_fail(generator->world, "%s", error.text);
    buffer_free(&text);
}

static struct keyspace *add_keyspace(struct world *world)
{
    struct settings *settings = &world->settings;
    size_t count = settings->keyspace_count++;
    struct keyspace *keyspaces = arena_alloc(&world->arena, (count + 1) * sizeof *keyspaces);
    settings->keyspaces = memcpy(keyspaces, settings->keyspaces, count * sizeof *keyspaces);
    keyspaces[count] = (struct keyspace){
        .name = "graph",
        .prefix = SLICE(PREFIX),
        .scheduler = SCHEDULER_GRAPH,
        .graph_file = random_percent(&world->random, 75) ? "the run's graph" : NULL,
        .rule = random_percent(&world->random, 60) ? GRAPH_RULE_SUPERPITFALL : GRAPH_RULE_PITFALL,
    };
    if (keyspaces[count].graph_file)
        keyspaces[count].guards =
            (enum guards_kind)random_below(&world->random, GUARDS_EXPLICIT + 1);
    return &keyspaces[count];
}

/* Without a file, a key's name extends its parent's, which must have been renamed already. */
static void rename_key(const struct random_graph *random_graph, struct txn_generator *generator,
                       unsigned key)
{
    struct client_history *history = generator->history;
    key_set parent = random_graph->parents[key];
    struct buffer name = {0};
    if (random_graph->keyspace->graph_file || !parent) {
        buffer_append_slice(&name, SLICE(PREFIX));
    } else {
        buffer_append_slice(&name, history->key_names[__builtin_ctz(parent)]);
        buffer_append_slice(&name, SLICE(":"));
    }
    if (random_graph->keyspace->graph_file || parent)
        buffer_append_slice(&name, stem_of(history, key));
    history->key_names[key] = arena_copy_slice(history->arena, buffer_slice(&name));
    generator->homes[key] = placement_locate(&generator->world->settings, buffer_slice(&name));
    buffer_free(&name);
}

void random_graph_draw(struct random_graph *random_graph, struct txn_generator *generator)
{
    struct random *random = &generator->world->random;
    struct keyspace *keyspace = add_keyspace(generator->world);
    random_graph->keyspace = keyspace;

    key_set keys = client_history_all_keys(generator->history);
    KEY_SET_EACH(key, keys & ~1U) {
        if (keyspace->graph_file && random_percent(random, 5))
            continue;
        do {
            key_set earlier = (1U << random_between(random, 1, key)) - 1;
            random_graph->parents[key] |= txn_generator_pick(generator, earlier);
        } while (keyspace->guards != GUARDS_TREE && random_percent(random, 35));
    }
    if (keyspace->graph_file)
        load_graph(random_graph, generator, keyspace);
    KEY_SET_EACH(key, keys)
        rename_key(random_graph, generator, key);

    generator->scheduler = SCHEDULER_GRAPH;
    generator->weights[OPERATION_READ_PREFIX] = 0;
}
