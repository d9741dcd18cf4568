/* Any text is refused with its place, or gets a result whose cycle is made of real conflicts. */
#include <assert.h>
#include <stdlib.h>

#include "cli/check/dot.h"
#include "cli/check/notation.h"
#include "common/config/text_file.h"
#include "tests/fuzz/fuzz.h"

static void judge(struct history *history)
{
    struct check_result result;
    check_result_compute(&result, history);
    const struct precedence_arcs *cycle = &result.cycle;
    for (size_t i = 0; i < cycle->count; i++) {
        const struct history_operation *earlier = &history->operations[cycle->items[i].earlier];
        const struct history_operation *later = &history->operations[cycle->items[i].later];
        assert(earlier < later && earlier->item == later->item && earlier->txn != later->txn);
        assert(earlier->kind == HISTORY_WRITE || later->kind == HISTORY_WRITE);
        assert(later->txn == history->operations[cycle->items[(i + 1) % cycle->count].earlier].txn);
    }

    char *output = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&output, &size);
    assert(out);
    check_result_print(&result, out);
    dot_print(&result, out);
    fclose(out);
    for (size_t i = 0; i < size; i++)
        assert((unsigned char)output[i] >= ' ' || output[i] == '\n');
    free(output);
    check_result_free(&result);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct buffer text = {0};
    struct history history = {0};
    struct error error;
    if (text_file_decode("h", (struct slice){(const char *)data, size}, &text, &error) &&
        notation_parse("h", buffer_slice(&text), &history, &error))
        judge(&history);
    else
        assert(slice_starts_with(slice_of(error.text), SLICE("h:")));
    history_free(&history);
    buffer_free(&text);
    return 0;
}
