/* A random graph keyspace for the keys of a run. */
#pragma once

#include "sim/swarm/composer.h"

struct landscape {
    const struct keyspace *keyspace; /* NULL in a run under another scheduler */
    key_set parents[MOST_KEYS];
};

/* Adds the keyspace to the settings of a world in which no node runs yet, and moves the composer's
 * keys into it. */
void landscape_draw(struct landscape *landscape, struct composer *composer);
