#include "sim/report/counters.h"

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

static struct counters_name name_of(const struct label *label)
{
    struct counters_name name = {""};
    for (size_t i = 0; label->constant[i] && i + 1 < sizeof name.text; i++)
        name.text[i] = (char)(label->constant[i] == '_' ? '-' : tolower(label->constant[i]));
    return name;
}

struct counters_name counters_fault_name(enum fault fault)
{
    return name_of(&fault_labels[fault]);
}

struct counters_name counters_probe_name(enum probe probe)
{
    return name_of(&probe_labels[probe]);
}

static void add_counts(uint64_t *total, const uint64_t *part, size_t count)
{
    for (size_t i = 0; i < count; i++)
        total[i] += part[i];
}

void counters_add(struct counters *total, const struct counters *part)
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

void counters_print(const struct counters *counters, FILE *out)
{
    print_counts(out, "Faults", fault_labels, counters->faults, FAULT_COUNT);
    print_counts(out, "Events", event_labels, counters->events, EVENT_COUNT);
    print_counts(out, "Rare branches", probe_labels, counters->probes, PROBE_COUNT);
}
