/* Any text is either refused with a message, or is a script whose operands are all in range. */
#include <assert.h>

#include "common/config/text_file.h"
#include "sim/scenario/script.h"
#include "tests/fuzz/fuzz.h"

static void check_statement(const struct script *script, const struct statement *statement)
{
    assert(statement->party_count <= 2);
    for (size_t i = 0; i < statement->party_count; i++)
        assert(!(statement->parties[i].nodes & ~node_set_all(script->settings.node_count)));
    if (statement->action <= ACTION_UNANSWERED)
        assert(statement->client < script->client_count);
    for (size_t i = 0; i < statement->commands.count; i++)
        assert(statement->commands.lengths[i] > 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct buffer text = {0};
    struct error error = {.text = ""};
    if (text_file_decode("fuzz", (struct slice){(const char *)data, size}, &text, &error)) {
        struct script script;
        if (script_parse(&script, "fuzz", buffer_slice(&text), &error)) {
            for (size_t i = 0; i < script.count; i++)
                check_statement(&script, &script.statements[i]);
        } else {
            assert(slice_starts_with(slice_of(error.text), SLICE("fuzz:")));
        }
        script_free(&script);
    }
    buffer_free(&text);
    return 0;
}
