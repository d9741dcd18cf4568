/* Any file is read without harm; and whatever items pass the checks, a node can store. */
#include <assert.h>
#include <stdlib.h>

#include "cli/backup/inventory.h"
#include "node/backup/cargo.h"
#include "node/store/ledger.h"
#include "sim/world/memory_base.h"
#include "tests/fuzz/fuzz.h"

static bool is_backup(struct slice file)
{
    struct archive archive = {fmemopen((void *)file.data, file.size, "r"), .name = "fuzz"};
    struct inventory inventory = {0};
    struct problem problem = {""};
    bool whole = inventory_take(&inventory, &archive, &(struct progress){0}, &problem);
    assert(whole || problem.text[0]);
    fclose(archive.file);
    archive_free(&archive);
    inventory_free(&inventory);
    return whole;
}

/* The fuzzer cannot find checksums, so the input also serves as the items of a sound file. */
static bool is_backup_once_wrapped(struct slice items)
{
    char *bytes = NULL;
    size_t size = 0;
    struct problem problem;
    struct archive archive = {open_memstream(&bytes, &size), .name = "fuzz"};
    bool written =
        archive_write_header(&archive, &problem) && archive_write(&archive, items, &problem);
    assert(written);
    fclose(archive.file);
    bool whole = is_backup((struct slice){bytes, size});
    free(bytes);
    return whole;
}

static void commit(struct ledgers *ledgers, const struct write *write)
{
    struct slice key = slice_skip(write->key, 1);
    if (write->stream)
        ledger_append(ledgers, key, slice_skip(write->value, STREAM_HEAD_BYTES));
    store_commit(ledgers->store, store_write(ledgers->store, write, NULL));
    struct ledger ledger = ledger_read(ledgers, key);
    if (ledger.live < ledger.end)
        ledger_entry(ledgers, key, ledger.live);
}

static bool restores(struct slice items)
{
    static const struct hash_key hash_key;
    static const struct settings settings = {.node_count = 3};
    struct memory_base memory;
    memory_base_init(&memory);
    struct ledgers ledgers = {.store = store_create(&memory.base, &hash_key)};
    struct contents contents = {0};
    struct cargo cargo = {.settings = &settings};

    bool sound = true;
    while (sound && items.size) {
        struct slice piece = {items.data, items.size < 37 ? items.size : 37};
        items = slice_skip(items, piece.size);
        contents_add(&contents, piece);
        sound = cargo_unpack(&cargo, &contents, &(struct problem){""});
        struct write_set writes = cargo_writes(&cargo);
        for (size_t i = 0; sound && i < writes.count; i++)
            commit(&ledgers, &writes.items[i]);
        cargo_clear(&cargo);
    }
    sound = sound && contents_has_ended(&contents);

    contents_free(&contents);
    store_destroy(ledgers.store);
    ledger_free(&ledgers);
    memory_base_free(&memory);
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
