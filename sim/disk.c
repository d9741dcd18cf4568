#include "sim/disk.h"

#include <errno.h>

#include "common/util/buffer.h"
#include "common/util/list.h"
#include "sim/random.h"

struct unflushed_write {
    struct list_link link;
    uint64_t offset;
    size_t size;
    char bytes[];
};

/* A file apart from its names. Open handles point straight at it. */
struct disk_file {
    struct list_link link;
    struct buffer cache;
    struct buffer medium;
    struct list unflushed;
    unsigned opened;
};

struct entry {
    struct list_link link;
    struct disk_file *file;
    char name[];
};

/* A file gains the name `to` and loses `from`, both at once. Either may be NULL. */
struct name_change {
    struct list_link link;
    struct disk_file *file;
    char *from;
    char *to;
};

struct memory_disk {
    struct disk disk;
    struct random random;
    struct list files;
    struct list cached_names;
    struct list stored_names;
    struct list name_changes; /* unflushed */
    uint64_t capacity;

    uint64_t calls;
    uint64_t failing_call;
    int error;
    bool dies_in_failing_call;
    bool dead;
    bool fails_sync;
};

static struct memory_disk *memory_of(const struct disk *disk)
{
    return CONTAINER_OF(disk, struct memory_disk, disk);
}

/* Names */

static struct entry *find_entry(const struct list *names, const char *name)
{
    LIST_EACH(entry, names, struct entry, link) {
        if (strcmp(entry->name, name) == 0)
            return entry;
    }
    return NULL;
}

static void drop_name(struct list *names, const char *name)
{
    struct entry *entry = name ? find_entry(names, name) : NULL;
    if (entry) {
        list_remove(&entry->link);
        free(entry);
    }
}

static void add_name(struct list *names, const char *name, struct disk_file *file)
{
    size_t size = strlen(name) + 1;
    struct entry *entry = memory_zeroed(sizeof *entry + size);
    entry->file = file;
    memcpy(entry->name, name, size);
    list_append(names, &entry->link);
}

static void drop_all_names(struct list *names)
{
    for (struct list_link *link; (link = list_pop(names));)
        free(LIST_ITEM(link, struct entry, link));
}

static void apply_change(struct list *names, const struct name_change *change)
{
    drop_name(names, change->from);
    drop_name(names, change->to);
    if (change->to)
        add_name(names, change->to, change->file);
}

static char *copy_name(const char *name)
{
    return name ? memcpy(memory_alloc(strlen(name) + 1), name, strlen(name) + 1) : NULL;
}

static void change_name(struct memory_disk *memory, struct disk_file *file, const char *from,
                        const char *to)
{
    struct name_change *change = memory_alloc(sizeof *change);
    *change = (struct name_change){.file = file, .from = copy_name(from), .to = copy_name(to)};
    list_append(&memory->name_changes, &change->link);
    apply_change(&memory->cached_names, change);
}

/* Stores each unflushed change with a chance of `percent`, and returns how many it lost. */
static unsigned store_names(struct memory_disk *memory, unsigned percent)
{
    unsigned lost = 0;
    for (struct list_link *link; (link = list_pop(&memory->name_changes));) {
        struct name_change *change = LIST_ITEM(link, struct name_change, link);
        if (random_percent(&memory->random, percent))
            apply_change(&memory->stored_names, change);
        else
            lost++;
        free(change->from);
        free(change->to);
        free(change);
    }
    return lost;
}

/* Contents */

static void put_bytes(struct buffer *contents, uint64_t offset, const char *bytes, size_t size)
{
    if (offset > contents->size) {
        size_t hole = offset - contents->size;
        memset(buffer_reserve(contents, hole), 0, hole);
        contents->size = offset;
    }
    size_t over = contents->size - offset < size ? contents->size - offset : size;
    if (over)
        memcpy(contents->data + offset, bytes, over);
    if (size > over)
        buffer_append(contents, bytes + over, size - over);
}

static void store_writes(struct disk_file *file)
{
    for (struct list_link *link; (link = list_pop(&file->unflushed));) {
        struct unflushed_write *write = LIST_ITEM(link, struct unflushed_write, link);
        put_bytes(&file->medium, write->offset, write->bytes, write->size);
        free(write);
    }
}

/* Stores the front of one sector's share of a write, and half the time noise in the rest. */
static void tear(struct random *random, struct buffer *medium, uint64_t offset, char *bytes,
                 size_t size)
{
    size_t whole = random_below(random, size);
    bool noisy = random_percent(random, 50);
    for (size_t i = whole; noisy && i < size; i++)
        bytes[i] = (char)random_next(random);
    put_bytes(medium, offset, bytes, noisy ? size : whole);
}

/* Stores each unflushed sector with a chance of `percent`, and forgets the others. */
static void store_some_writes(struct random *random, struct disk_file *file, unsigned percent,
                              struct disk_damage *damage)
{
    for (struct list_link *link; (link = list_pop(&file->unflushed));) {
        struct unflushed_write *write = LIST_ITEM(link, struct unflushed_write, link);
        for (size_t done = 0, size; done < write->size; done += size) {
            uint64_t offset = write->offset + done;
            size = DISK_SECTOR_BYTES - offset % DISK_SECTOR_BYTES;
            size = size < write->size - done ? size : write->size - done;
            if (random_percent(random, percent)) {
                put_bytes(&file->medium, offset, write->bytes + done, size);
            } else if (percent && random_percent(random, 50)) {
                tear(random, &file->medium, offset, write->bytes + done, size);
                damage->torn_sectors++;
            } else {
                damage->lost_sectors++;
            }
        }
        free(write);
    }
}

/* The percentage of unflushed writes that survive. It is often 0 or 100, as on real disks. */
static unsigned draw_share(struct random *random)
{
    static const unsigned shares[] = {0, 20, 50, 80, 100};
    return shares[random_below(random, COUNT_OF(shares))];
}

static bool is_named(const struct list *names, const struct disk_file *file)
{
    LIST_EACH(entry, names, struct entry, link) {
        if (entry->file == file)
            return true;
    }
    return false;
}

/* Frees the files that nothing can reach. No change of name may be unflushed. */
static void collect_files(struct memory_disk *memory)
{
    LIST_EACH(file, &memory->files, struct disk_file, link) {
        if (file->opened || is_named(&memory->stored_names, file))
            continue;
        for (struct list_link *link; (link = list_pop(&file->unflushed));)
            free(LIST_ITEM(link, struct unflushed_write, link));
        list_remove(&file->link);
        buffer_free(&file->cache);
        buffer_free(&file->medium);
        free(file);
    }
}

/* The calls of struct disk */

/* Counts a call, and returns the error that is planned for it. */
static int begin_call(struct memory_disk *memory)
{
    memory->calls++;
    if (memory->dead)
        return EIO;
    if (memory->calls != memory->failing_call)
        return 0;
    memory->dead = memory->dies_in_failing_call;
    return memory->error;
}

static int list_files(struct disk *disk, void (*each)(void *, const char *), void *context)
{
    struct memory_disk *memory = memory_of(disk);
    int error = begin_call(memory);
    if (error)
        return error;

    /* A real folder has no order either. */
    bool backwards = random_percent(&memory->random, 50);
    const struct list *names = &memory->cached_names;
    for (struct list_link *link = backwards ? names->last : names->first, *next; link;
         link = next) {
        next = backwards ? link->previous : link->next;
        each(context, LIST_ITEM(link, struct entry, link)->name);
    }
    return 0;
}

static int open_file(struct disk *disk, const char *name, struct disk_file **file, uint64_t *size)
{
    int error = begin_call(memory_of(disk));
    const struct entry *entry = find_entry(&memory_of(disk)->cached_names, name);
    if (error || !entry)
        return error ? error : ENOENT;
    entry->file->opened++;
    *file = entry->file;
    *size = entry->file->cache.size;
    return 0;
}

static int create_file(struct disk *disk, const char *name, struct disk_file **file)
{
    struct memory_disk *memory = memory_of(disk);
    int error = begin_call(memory);
    if (error)
        return error;
    *file = memory_zeroed(sizeof **file);
    (*file)->opened = 1;
    list_append(&memory->files, &(*file)->link);
    change_name(memory, *file, NULL, name);
    return 0;
}

static void close_file(struct disk *disk, struct disk_file *file)
{
    (void)disk;
    assert(file->opened > 0);
    file->opened--;
}

static int read_file(struct disk *disk, struct disk_file *file, uint64_t offset, void *into,
                     size_t size)
{
    int error = begin_call(memory_of(disk));
    if (error)
        return error;
    if (offset > file->cache.size || size > file->cache.size - offset)
        return EIO;
    if (size)
        memcpy(into, file->cache.data + offset, size);
    return 0;
}

static int write_file(struct disk *disk, struct disk_file *file, uint64_t offset,
                      struct slice bytes)
{
    struct memory_disk *memory = memory_of(disk);
    bool was_dead = memory->dead;
    int error = begin_call(memory);
    if (was_dead)
        return error;
    if (error)
        bytes.size = random_between(&memory->random, 0, bytes.size);

    if (offset + bytes.size > file->cache.size) {
        uint64_t used = disk_used(disk);
        uint64_t room = memory->capacity > used ? memory->capacity - used : 0;
        if (offset + bytes.size - file->cache.size > room) {
            uint64_t end = file->cache.size + room;
            bytes.size = end > offset ? end - offset : 0;
            error = ENOSPC;
        }
    }
    if (bytes.size) {
        struct unflushed_write *write = memory_alloc(sizeof *write + bytes.size);
        *write = (struct unflushed_write){.offset = offset, .size = bytes.size};
        slice_copy_to(bytes, write->bytes);
        list_append(&file->unflushed, &write->link);
        put_bytes(&file->cache, offset, bytes.data, bytes.size);
    }
    return error;
}

static int sync_file(struct disk *disk, struct disk_file *file)
{
    struct memory_disk *memory = memory_of(disk);
    int error = begin_call(memory);
    if (error)
        return error;
    if (memory->fails_sync) {
        memory->fails_sync = false;
        store_some_writes(&memory->random, file, draw_share(&memory->random),
                          &(struct disk_damage){0});
        return EIO;
    }
    store_writes(file);
    return 0;
}

static int rename_file(struct disk *disk, const char *from, const char *to)
{
    struct memory_disk *memory = memory_of(disk);
    int error = begin_call(memory);
    const struct entry *entry = find_entry(&memory->cached_names, from);
    if (error || !entry)
        return error ? error : ENOENT;
    change_name(memory, entry->file, from, to);
    return 0;
}

static int remove_file(struct disk *disk, const char *name)
{
    return rename_file(disk, name, NULL);
}

static int sync_names(struct disk *disk)
{
    struct memory_disk *memory = memory_of(disk);
    int error = begin_call(memory);
    if (error)
        return error;
    store_names(memory, 100);
    collect_files(memory);
    return 0;
}

/* The simulator's side */

struct disk *disk_create(uint64_t seed)
{
    struct memory_disk *memory = memory_alloc(sizeof *memory);
    *memory = (struct memory_disk){
        .disk = {.path = "log",
                 .list = list_files,
                 .open = open_file,
                 .create = create_file,
                 .close = close_file,
                 .read = read_file,
                 .write = write_file,
                 .sync = sync_file,
                 .rename = rename_file,
                 .remove = remove_file,
                 .sync_names = sync_names},
        .random = {seed},
        .capacity = UINT64_MAX,
    };
    return &memory->disk;
}

void disk_destroy(struct disk *disk)
{
    struct memory_disk *memory = memory_of(disk);
    disk_crash(disk);
    store_names(memory, 0);
    drop_all_names(&memory->cached_names);
    drop_all_names(&memory->stored_names);
    collect_files(memory);
    free(memory);
}

struct disk *disk_copy(const struct disk *original, uint64_t seed)
{
    struct memory_disk *copy = memory_of(disk_create(seed));
    LIST_EACH(entry, &memory_of(original)->cached_names, struct entry, link) {
        struct disk_file *file = memory_zeroed(sizeof *file);
        buffer_append_slice(&file->cache, buffer_slice(&entry->file->cache));
        buffer_append_slice(&file->medium, buffer_slice(&entry->file->cache));
        list_append(&copy->files, &file->link);
        add_name(&copy->cached_names, entry->name, file);
        add_name(&copy->stored_names, entry->name, file);
    }
    return &copy->disk;
}

static size_t size_without_last_zeros(const struct buffer *contents)
{
    size_t size = contents->size;
    while (size && !contents->data[size - 1])
        size--;
    return size;
}

void disk_damage_sector(struct disk *disk)
{
    struct memory_disk *memory = memory_of(disk);
    struct random *random = &memory->random;
    struct disk_file *file = NULL;
    uint64_t seen = 0;
    LIST_EACH(entry, &memory->cached_names, struct entry, link) {
        if (size_without_last_zeros(&entry->file->cache) && random_below(random, ++seen) == 0)
            file = entry->file;
    }
    if (!file)
        return;
    size_t used = size_without_last_zeros(&file->cache);
    size_t at = random_percent(random, 50) ? used - 1 : random_below(random, used);
    size_t start = at - at % DISK_SECTOR_BYTES;
    size_t size = used - start < DISK_SECTOR_BYTES ? used - start : DISK_SECTOR_BYTES;
    unsigned char *sector = (unsigned char *)file->cache.data + start;
    if (random_percent(random, 50))
        memset(sector, 0, size);
    else
        sector[random_below(random, size)] ^= 1U << random_below(random, 8);
    put_bytes(&file->medium, start, (const char *)sector, size);
}

uint64_t disk_calls(const struct disk *disk)
{
    return memory_of(disk)->calls;
}

void disk_fail_after(struct disk *disk, uint64_t countdown, int error)
{
    struct memory_disk *memory = memory_of(disk);
    memory->failing_call = memory->calls + countdown;
    memory->error = error;
    memory->dies_in_failing_call = false;
}

void disk_crash_after(struct disk *disk, uint64_t countdown)
{
    disk_fail_after(disk, countdown, EIO);
    memory_of(disk)->dies_in_failing_call = true;
}

void disk_fail_sync(struct disk *disk)
{
    memory_of(disk)->fails_sync = true;
}

void disk_set_capacity(struct disk *disk, uint64_t bytes)
{
    memory_of(disk)->capacity = bytes;
}

uint64_t disk_used(const struct disk *disk)
{
    uint64_t used = 0;
    LIST_EACH(entry, &memory_of(disk)->cached_names, struct entry, link)
        used += entry->file->cache.size;
    return used;
}

void disk_repair(struct disk *disk)
{
    struct memory_disk *memory = memory_of(disk);
    memory->failing_call = 0;
    memory->fails_sync = false;
    memory->capacity = UINT64_MAX;
}

void disk_crash(struct disk *disk)
{
    struct memory_disk *memory = memory_of(disk);
    memory->failing_call = 0;
    memory->dead = false;
    memory->fails_sync = false;
    LIST_EACH(file, &memory->files, struct disk_file, link)
        file->opened = 0;
}

struct disk_damage disk_lose_power(struct disk *disk)
{
    struct memory_disk *memory = memory_of(disk);
    disk_crash(disk);

    struct disk_damage damage = {.lost_names = store_names(memory, draw_share(&memory->random))};
    drop_all_names(&memory->cached_names);
    LIST_EACH(entry, &memory->stored_names, struct entry, link)
        add_name(&memory->cached_names, entry->name, entry->file);
    collect_files(memory);

    unsigned share = draw_share(&memory->random);
    LIST_EACH(file, &memory->files, struct disk_file, link) {
        store_some_writes(&memory->random, file, share, &damage);
        file->cache.size = 0;
        buffer_append_slice(&file->cache, buffer_slice(&file->medium));
    }
    return damage;
}
