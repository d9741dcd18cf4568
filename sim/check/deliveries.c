#include "sim/check/deliveries.h"

#include "sim/world/answer.h"

size_t deliveries_begin(struct deliveries *deliveries, unsigned streams, micros now)
{
    deliveries->sendings = memory_grow(deliveries->sendings, deliveries->count,
                                       &deliveries->capacity, sizeof(struct sending));
    deliveries->sendings[deliveries->count] = (struct sending){streams, FATE_UNSURE, now, NEVER};
    return deliveries->count++;
}

static bool adds_to(const struct sending *sending, size_t stream)
{
    return sending->streams >> stream & 1;
}

static bool has_seen(const struct sightings *sightings, size_t tag)
{
    for (size_t i = 0; i < sightings->count; i++) {
        if (sightings->tags[i] == tag)
            return true;
    }
    return false;
}

bool deliveries_add_sighting(const struct deliveries *deliveries, struct sightings *sightings,
                             size_t stream, struct slice tag, struct error *error)
{
    int64_t number;
    if (!answer_parse_integer(tag, &number) || (uint64_t)number >= deliveries->count ||
        !adds_to(&deliveries->sendings[number], stream))
        return error_set(error, "outbox: nobody added %s to stream %zu", slice_quote(tag).text,
                         stream);
    if (has_seen(sightings, (size_t)number))
        return error_set(error, "outbox: stream %zu gave %s twice", stream, slice_quote(tag).text);
    sightings->tags =
        memory_grow(sightings->tags, sightings->count, &sightings->capacity, sizeof(size_t));
    sightings->tags[sightings->count++] = (size_t)number;
    return true;
}

static struct slice last_field(struct stream_entry entry)
{
    struct slice field = {0};
    while (access_next_item(&entry.fields, &field))
        continue;
    return field;
}

bool deliveries_tag_of(struct stream_entry entry, size_t *tag)
{
    int64_t number = 0;
    bool parsed = answer_parse_integer(last_field(entry), &number);
    *tag = (size_t)number;
    return parsed;
}

struct slice deliveries_key(const struct deliveries *deliveries, size_t sink, size_t place)
{
    const char *key = deliveries->keys[sink].data + 1;
    while (place--)
        key = strchr(key, ' ') + 1;
    return (struct slice){key, strcspn(key, " ")};
}

bool deliveries_add_post(struct deliveries *deliveries, const struct post *post,
                         struct error *error)
{
    struct sightings *posted = &deliveries->posted[post->sink];
    struct buffer *keys = &deliveries->keys[post->sink];
    const char *last_key = keys->size ? strrchr(keys->data, ' ') + 1 : "";
    if (strcmp(last_key, post->key) == 0) {
        size_t tag;
        return (deliveries_tag_of(post->entry, &tag) && tag == posted->tags[posted->count - 1]) ||
               error_set(error, "outbox: sink %zu got two entries under the key %s", post->sink,
                         post->key);
    }
    if (keys->size && strstr(keys->data, post->key))
        return error_set(error, "outbox: sink %zu went back to the key %s", post->sink, post->key);
    buffer_printf(keys, " %s", post->key);
    return deliveries_add_sighting(deliveries, posted, post->sink, last_field(post->entry), error);
}

bool deliveries_check_sink(const struct deliveries *deliveries, size_t stream, struct error *error)
{
    const struct sightings *posted = &deliveries->posted[stream];
    micros latest_beginning = 0;
    for (size_t i = 0; i < posted->count; i++) {
        const struct sending *sending = &deliveries->sendings[posted->tags[i]];
        if (sending->fate == FATE_ABORTED)
            return error_set(error, "outbox: sink %zu got %zu, whose transaction aborted", stream,
                             posted->tags[i]);
        if (sending->acknowledged < latest_beginning)
            return error_set(error, "outbox: sink %zu got %zu out of commit order", stream,
                             posted->tags[i]);
        latest_beginning = sending->began > latest_beginning ? sending->began : latest_beginning;
    }
    for (size_t tag = 0; tag < deliveries->count; tag++) {
        const struct sending *sending = &deliveries->sendings[tag];
        if (sending->fate == FATE_COMMITTED && adds_to(sending, stream) && !has_seen(posted, tag))
            return error_set(error, "outbox: %zu committed, but sink %zu does not get it", tag,
                             stream);
    }
    return true;
}

bool deliveries_check_reader(const struct deliveries *deliveries, const struct sightings *sightings,
                             size_t stream, bool kept, struct error *error)
{
    const struct sightings *posted = &deliveries->posted[stream];
    size_t matched = 0;
    for (size_t i = 0; i < posted->count; i++) {
        if (matched < sightings->count && sightings->tags[matched] == posted->tags[i])
            matched++;
        else if (kept)
            return error_set(error, "outbox: a reader of stream %zu does not get %zu in turn",
                             stream, posted->tags[i]);
    }
    return matched == sightings->count ||
           error_set(error, "outbox: a reader of stream %zu got %zu, but the sink did not then",
                     stream, sightings->tags[matched]);
}

void deliveries_free(struct deliveries *deliveries)
{
    free(deliveries->sendings);
    for (size_t i = 0; i < MOST_SINKS; i++) {
        free(deliveries->posted[i].tags);
        buffer_free(&deliveries->keys[i]);
    }
}
