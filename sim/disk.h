/* A folder in memory that fails as real disks do.
 *
 * Reads see a cache. A sync moves one file's writes to the medium, and sync_names the names. A
 * loss of power puts a random share of the rest there, in no order: of each write, each sector is
 * kept, lost, or torn. Bytes that no unflushed write covers are never harmed. */
#pragma once

#include "common/log/disk.h"

#define DISK_SECTOR_BYTES 512

/* The seed decides what each fault leaves behind. The functions below take only such a disk. */
struct disk *disk_create(uint64_t seed);
void disk_destroy(struct disk *disk);

/* A new disk with all that can be read from `original` now, flushed. */
struct disk *disk_copy(const struct disk *original, uint64_t seed);

/* Flips a bit in one sector of a file, or zeroes that sector. Half the time it is the last one
 * that holds anything. */
void disk_damage_sector(struct disk *disk);

/* How many calls the disk has had, `close` aside. The next is number disk_calls() + 1. */
uint64_t disk_calls(const struct disk *disk);

/* The `countdown`-th call from now returns `error`; 1 is the next, and 0 none. A write that fails
 * has stored some of its bytes. */
void disk_fail_after(struct disk *disk, uint64_t countdown, int error);

/* The process dies in that call: it fails, and so does every later one, with no effect, until
 * disk_crash or disk_lose_power. */
void disk_crash_after(struct disk *disk, uint64_t countdown);

/* The next sync of a file returns EIO. As on Linux, the writes that it failed to store stay
 * readable, but no later sync stores them unless they are written again. */
void disk_fail_sync(struct disk *disk);

/* A write that would take the files past this total fails with ENOSPC. UINT64_MAX at first. */
void disk_set_capacity(struct disk *disk, uint64_t bytes);
uint64_t disk_used(const struct disk *disk);

/* Cancels the failures that are planned, and lifts the limit on capacity. */
void disk_repair(struct disk *disk);

/* The process is gone, with its open files and the failures that were planned for it. The cache
 * stays, so unflushed writes can still be read, and still be lost. */
void disk_crash(struct disk *disk);

/* What a loss of power did to the unflushed writes and names. */
struct disk_damage {
    unsigned lost_sectors;
    unsigned torn_sectors;
    unsigned lost_names;
};

/* As disk_crash, and the cache is gone too. */
struct disk_damage disk_lose_power(struct disk *disk);
