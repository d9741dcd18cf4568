#include "sim/swarm/landscape.h"

#include "common/config/graph_file.h"
#include "common/config/guards.h"
#include "common/config/placement.h"

#define PREFIX "g"

/* "listA" for "n2:listA" */
static struct slice stem_of(const struct transcript *transcript, unsigned key)
{
    struct slice name = transcript->key_names[key];
    return slice_skip(name, transcript_prefix(name).size);
}

static void add_stems(struct buffer *text, const struct transcript *transcript, key_set keys)
{
    KEY_SET_EACH(key, keys) {
        buffer_printf(text, " ");
        buffer_append_slice(text, stem_of(transcript, key));
    }
}

/* Explicit guards all name every parent, and so meet the third condition. */
static void write_graph(const struct landscape *landscape, struct composer *composer,
                        struct buffer *text)
{
    const struct transcript *transcript = composer->transcript;
    KEY_SET_EACH(key, transcript_all_keys(transcript)) {
        key_set parents = landscape->parents[key];
        unsigned guards = parents && landscape->keyspace->guards == GUARDS_EXPLICIT ? 2 : 0;
        for (unsigned line = 0; line <= guards; line++) {
            buffer_printf(text, "%s", line ? "guard" : "");
            add_stems(text, transcript, 1U << key);
            buffer_printf(text, ":");
            add_stems(text, transcript, parents);
            if (line) {
                buffer_printf(text, " /");
                add_stems(text, transcript, composer_pick(composer, parents));
            }
            buffer_printf(text, "\n");
        }
    }
}

static void load_graph(const struct landscape *landscape, struct composer *composer,
                       struct keyspace *keyspace)
{
    struct arena *arena = &composer->world->arena;
    struct buffer text = {0};
    struct error error;
    write_graph(landscape, composer, &text);
    if (!graph_file_parse(&keyspace->graph, keyspace->graph_file, buffer_slice(&text),
                          keyspace->prefix, arena, &error) ||
        !guards_make(keyspace, buffer_slice(&text), arena, &error))
        world_fail(composer->world, "%s", error.text);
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
static void rename_key(const struct landscape *landscape, struct composer *composer, unsigned key)
{
    struct transcript *transcript = composer->transcript;
    key_set parent = landscape->parents[key];
    struct buffer name = {0};
    if (landscape->keyspace->graph_file || !parent) {
        buffer_append_slice(&name, SLICE(PREFIX));
    } else {
        buffer_append_slice(&name, transcript->key_names[__builtin_ctz(parent)]);
        buffer_append_slice(&name, SLICE(":"));
    }
    if (landscape->keyspace->graph_file || parent)
        buffer_append_slice(&name, stem_of(transcript, key));
    transcript->key_names[key] = arena_copy_slice(transcript->arena, buffer_slice(&name));
    composer->homes[key] = placement_locate(&composer->world->settings, buffer_slice(&name));
    buffer_free(&name);
}

void landscape_draw(struct landscape *landscape, struct composer *composer)
{
    struct random *random = &composer->world->random;
    struct keyspace *keyspace = add_keyspace(composer->world);
    landscape->keyspace = keyspace;

    key_set keys = transcript_all_keys(composer->transcript);
    KEY_SET_EACH(key, keys & ~1U) {
        if (keyspace->graph_file && random_percent(random, 5))
            continue;
        do {
            key_set earlier = (1U << random_between(random, 1, key)) - 1;
            landscape->parents[key] |= composer_pick(composer, earlier);
        } while (keyspace->guards != GUARDS_TREE && random_percent(random, 35));
    }
    if (keyspace->graph_file)
        load_graph(landscape, composer, keyspace);
    KEY_SET_EACH(key, keys)
        rename_key(landscape, composer, key);

    composer->scheduler = SCHEDULER_GRAPH;
    composer->weights[PHRASE_READ_PREFIX] = 0;
}
