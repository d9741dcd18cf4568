#include "sim/check/outbox.h"

#include "sim/world/resp_reply.h"

size_t outbox_begin(struct outbox *outbox, unsigned streams, micros now)
{
    outbox->writes =
        memory_grow(outbox->writes, outbox->count, &outbox->capacity, sizeof(struct outbox_write));
    outbox->writes[outbox->count] =
        (struct outbox_write){streams, WRITE_OUTCOME_UNSURE, now, NEVER};
    return outbox->count++;
}

static bool adds_to(const struct outbox_write *write, size_t stream)
{
    return write->streams >> stream & 1;
}

static bool has_seen(const struct tag_list *seen, size_t tag)
{
    for (size_t i = 0; i < seen->count; i++) {
        if (seen->tags[i] == tag)
            return true;
    }
    return false;
}

bool outbox_add_seen(const struct outbox *outbox, struct tag_list *seen, size_t stream,
                     struct slice tag, struct error *error)
{
    int64_t number;
    if (!resp_reply_parse_integer(tag, &number) || (uint64_t)number >= outbox->count ||
        !adds_to(&outbox->writes[number], stream))
        return error_set(error, "outbox: nobody added %s to stream %zu", slice_quote(tag).text,
                         stream);
    if (has_seen(seen, (size_t)number))
        return error_set(error, "outbox: stream %zu gave %s twice", stream, slice_quote(tag).text);
    seen->tags = memory_grow(seen->tags, seen->count, &seen->capacity, sizeof(size_t));
    seen->tags[seen->count++] = (size_t)number;
    return true;
}

static struct slice last_field(struct stream_entry entry)
{
    struct slice field = {0};
    while (access_next_item(&entry.fields, &field))
        continue;
    return field;
}

bool outbox_tag_of(struct stream_entry entry, size_t *tag)
{
    int64_t number = 0;
    bool parsed = resp_reply_parse_integer(last_field(entry), &number);
    *tag = (size_t)number;
    return parsed;
}

struct slice outbox_key(const struct outbox *outbox, size_t sink, size_t place)
{
    const char *key = outbox->keys[sink].data + 1;
    while (place--)
        key = strchr(key, ' ') + 1;
    return (struct slice){key, strcspn(key, " ")};
}

bool outbox_has_post(const struct outbox *outbox, const struct post *post)
{
    const struct tag_list *posted = &outbox->posted[post->sink];
    size_t tag;
    bool has_tag = outbox_tag_of(post->entry, &tag);
    for (size_t place = 0; has_tag && place < posted->count; place++) {
        if (posted->tags[place] == tag)
            return slice_equal(outbox_key(outbox, post->sink, place), slice_of(post->key));
    }
    return false;
}

bool outbox_add_post(struct outbox *outbox, const struct post *post, struct poster poster,
                     struct error *error)
{
    if (outbox_is_deposed(poster, outbox->posters[post->sink]) && outbox_has_post(outbox, post))
        return true;
    struct tag_list *posted = &outbox->posted[post->sink];
    struct buffer *keys = &outbox->keys[post->sink];
    const char *last_key = keys->size ? strrchr(keys->data, ' ') + 1 : "";
    if (strcmp(last_key, post->key) == 0) {
        size_t tag;
        return (outbox_tag_of(post->entry, &tag) && tag == posted->tags[posted->count - 1]) ||
               error_set(error, "outbox: sink %zu got two entries under the key %s", post->sink,
                         post->key);
    }
    if (keys->size && strstr(keys->data, post->key))
        return error_set(error, "outbox: sink %zu went back to the key %s", post->sink, post->key);
    outbox->posters[post->sink] = poster;
    buffer_printf(keys, " %s", post->key);
    return outbox_add_seen(outbox, posted, post->sink, last_field(post->entry), error);
}

bool outbox_check_sink(const struct outbox *outbox, size_t stream, struct error *error)
{
    const struct tag_list *posted = &outbox->posted[stream];
    micros latest_beginning = 0;
    for (size_t i = 0; i < posted->count; i++) {
        const struct outbox_write *write = &outbox->writes[posted->tags[i]];
        if (write->outcome == WRITE_OUTCOME_ABORTED)
            return error_set(error, "outbox: sink %zu got %zu, whose transaction aborted", stream,
                             posted->tags[i]);
        if (write->acknowledged < latest_beginning)
            return error_set(error, "outbox: sink %zu got %zu out of commit order", stream,
                             posted->tags[i]);
        latest_beginning = write->began > latest_beginning ? write->began : latest_beginning;
    }
    for (size_t tag = 0; tag < outbox->count; tag++) {
        const struct outbox_write *write = &outbox->writes[tag];
        if (write->outcome == WRITE_OUTCOME_COMMITTED && adds_to(write, stream) &&
            !has_seen(posted, tag))
            return error_set(error, "outbox: %zu committed, but sink %zu does not get it", tag,
                             stream);
    }
    return true;
}

bool outbox_check_reader(const struct outbox *outbox, const struct tag_list *seen, size_t stream,
                         bool kept, struct error *error)
{
    const struct tag_list *posted = &outbox->posted[stream];
    size_t matched = 0;
    for (size_t i = 0; i < posted->count; i++) {
        if (matched < seen->count && seen->tags[matched] == posted->tags[i])
            matched++;
        else if (kept)
            return error_set(error, "outbox: a reader of stream %zu does not get %zu in turn",
                             stream, posted->tags[i]);
    }
    return matched == seen->count ||
           error_set(error, "outbox: a reader of stream %zu got %zu, but the sink did not then",
                     stream, seen->tags[matched]);
}

void outbox_free(struct outbox *outbox)
{
    free(outbox->writes);
    for (size_t i = 0; i < MAX_FAKE_SINKS; i++) {
        free(outbox->posted[i].tags);
        buffer_free(&outbox->keys[i]);
    }
}
