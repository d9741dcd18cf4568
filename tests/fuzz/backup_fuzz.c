/* Any file is read without harm; and whatever items pass the checks, a node can store. */
#include <assert.h>
#include <stdlib.h>

#include "cli/backup/summary.h"
#include "node/backup/restore_writes.h"
#include "node/store/stream_log.h"
#include "sim/world/memory_store.h"
#include "tests/fuzz/fuzz.h"

static const struct settings one_node = {.node_count = 1};

static bool is_backup(struct slice file)
{
    struct archive archive = {fmemopen((void *)file.data, file.size, "r"), .name = "fuzz"};
    struct summary summary = {0};
    struct error error = {.text = ""};
    bool whole = summary_read_archive(&summary, &archive, &(struct progress){0}, &error);
    assert(whole || error.text[0]);
    fclose(archive.file);
    archive_free(&archive);
    summary_free(&summary);
    return whole;
}

/* The fuzzer cannot find checksums, so the input also serves as the items of a sound file. */
static bool is_backup_once_wrapped(struct slice items)
{
    char *bytes = NULL;
    size_t size = 0;
    struct error error;
    struct archive archive = {open_memstream(&bytes, &size), .name = "fuzz"};
    bool written = archive_write_header(&archive, &error) && archive_write(&archive, items, &error);
    assert(written);
    fclose(archive.file);
    bool whole = is_backup((struct slice){bytes, size});
    free(bytes);
    return whole;
}

static void commit(struct stream_logs *stream_logs, const struct write *write)
{
    struct slice key = slice_skip(write->key, 1);
    if (write->type == VALUE_STREAM)
        stream_log_append(stream_logs, key, slice_skip(write->value, STREAM_HEAD_BYTES));
    store_commit(stream_logs->store, store_write(stream_logs->store, write, NULL));
    struct stream_log stream_log = stream_log_read(stream_logs, key);
    if (stream_log.live < stream_log.end)
        stream_log_entry(stream_logs, key, stream_log.live);
}

static bool restores(struct slice items)
{
    static const struct hash_key hash_key;
    static const struct settings settings = {.node_count = 3};
    struct memory_store memory;
    memory_store_init(&memory);
    struct stream_logs stream_logs = {.store = store_create(&memory.reader, &hash_key, &one_node)};
    struct backup_reader contents = {0};
    struct restore_writes pending = {.settings = &settings};

    bool sound = true;
    while (sound && items.size) {
        struct slice piece = {items.data, items.size < 37 ? items.size : 37};
        items = slice_skip(items, piece.size);
        backup_reader_add(&contents, piece);
        sound = restore_writes_unpack(&pending, &contents, &(struct error){.text = ""});
        struct write_set writes = restore_writes_take(&pending);
        for (size_t i = 0; sound && i < writes.count; i++)
            commit(&stream_logs, &writes.items[i]);
        restore_writes_clear(&pending);
    }
    sound = sound && backup_reader_has_ended(&contents);

    backup_reader_free(&contents);
    store_destroy(stream_logs.store);
    stream_log_free(&stream_logs);
    memory_store_free(&memory);
    return sound;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    if (size == 0)
        return 0;
    is_backup(input);
    bool verified = is_backup_once_wrapped(input);
    bool restored = restores(input);
    assert(restored || !verified);
    return 0;
}
