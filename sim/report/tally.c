#include "sim/report/tally.h"

#include <ctype.h>
#include <inttypes.h>

struct label {
    const char *constant;
    const char *meaning;
};

#define LABEL(name, text) {#name, text},
static const struct label fault_labels[] = {FAULTS(LABEL)};
static const struct label event_labels[] = {EVENTS(LABEL)};
static const struct label probe_labels[] = {PROBES(LABEL)};

static struct tally_name name_of(const struct label *label)
{
    struct tally_name name = {""};
    for (size_t i = 0; label->constant[i] && i + 1 < sizeof name.text; i++)
        name.text[i] = (char)(label->constant[i] == '_' ? '-' : tolower(label->constant[i]));
    return name;
}

struct tally_name tally_fault_name(enum fault fault)
{
    return name_of(&fault_labels[fault]);
}

struct tally_name tally_probe_name(enum probe probe)
{
    return name_of(&probe_labels[probe]);
}

static void add_counts(uint64_t *total, const uint64_t *part, size_t count)
{
    for (size_t i = 0; i < count; i++)
        total[i] += part[i];
}

void tally_add(struct tally *total, const struct tally *part)
{
    add_counts(total->faults, part->faults, FAULT_COUNT);
    add_counts(total->events, part->events, EVENT_COUNT);
    add_counts(total->probes, part->probes, PROBE_COUNT);
}

static void print_counts(FILE *out, const char *title, const struct label *labels,
                         const uint64_t *counts, size_t count)
{
    fprintf(out, "%s\n", title);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "%10" PRIu64 "  %-22s %s\n", counts[i], name_of(&labels[i]).text,
                labels[i].meaning);
}

void tally_print(const struct tally *tally, FILE *out)
{
    print_counts(out, "Faults", fault_labels, tally->faults, FAULT_COUNT);
    print_counts(out, "Events", event_labels, tally->events, EVENT_COUNT);
    print_counts(out, "Rare branches", probe_labels, tally->probes, PROBE_COUNT);
}
