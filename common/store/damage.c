#include "common/store/damage.h"

#include <errno.h>
#include <lmdb.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/statvfs.h>

/* If a write fails with less free space than this, the error says that the disk is full. */
#define FULL_DISK_BYTES ((uint64_t)1 << 20)

/* NULL if `code` is not about damage. */
static const char *describe(int code)
{
    switch (code) {
    case DAMAGE_HEADER:
    case MDB_INVALID:
        return "its header is malformed";
    case DAMAGE_PAGE:
    case MDB_CORRUPTED:
    case MDB_PAGE_NOTFOUND:
    case MDB_CURSOR_FULL:
    case MDB_INCOMPATIBLE:
    case MDB_KEYEXIST:
    case MDB_NOTFOUND:
        return "a page is malformed or out of place";
    case DAMAGE_FREE_LIST:
        return "its list of free pages is wrong";
    case DAMAGE_CHECKPOINT:
        return "the checkpoint fails its checksum";
    case DAMAGE_ENTRY:
        return "a key or its value fails its checksum";
    case DAMAGE_CHAIN:
        return "a key is missing or has changed";
    case DAMAGE_TOTALS:
        return "its keys are not those of its checkpoint";
    case DAMAGE_UNREADABLE:
        return "the disk cannot read a part of it, or it was truncated";
    case DAMAGE_CRASH:
        return "LMDB crashed while changing it";
    default:
        return NULL;
    }
}

bool damage_check(int code, const char *folder, const char *verb, struct error *error)
{
    if (!code)
        return true;
    if (describe(code)) {
        error_set(error, "%s/" LMDB_STORE_FILE " is damaged: %s", folder, describe(code));
        return error_mark_damage(error, ". Check the disk, and restore the cluster from a backup; "
                                        "or, to give up this node's data, remove its whole "
                                        "directory and start it with --accept-data-loss");
    }
    /* LMDB reports a write that the disk cut short as EIO. */
    struct statvfs disk;
    if (code == EIO && statvfs(folder, &disk) == 0 &&
        (uint64_t)disk.f_bavail * disk.f_frsize < FULL_DISK_BYTES)
        code = ENOSPC;
    return error_set(error, "cannot %s %s/" LMDB_STORE_FILE ": %s", verb, folder,
                     code == MDB_MAP_FULL ? "it has outgrown the addresses that it was given at "
                                            "the start; lift any limit on them, and restart"
                                          : mdb_strerror(code));
}
