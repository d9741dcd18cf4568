#include <criterion/criterion.h>
#include <stdio.h>

#include "common/util/memory.h"
#include "sim/scenario/scripted_client.h"

static struct script script;
static struct error error;

static bool parse(const char *text)
{
    script_free(&script);
    return script_parse(&script, "s", slice_of(text), &error);
}

static void free_script(void)
{
    script_free(&script);
}

TestSuite(script, .fini = free_script);

Test(script, a_client_line_holds_commands_and_the_reply_to_the_last)
{
    cr_assert(parse("connect al n2\n# note\n\nal> MULTI ; SET k \";\" ; EXEC => [OK]\n"), "%s",
              error.text);
    cr_assert_eq(script.count, 3);
    const struct commands *commands = &script.statements[1].commands;
    cr_assert_eq(commands->count, 3);
    cr_assert_eq(commands->lengths[1], 3);
    cr_assert(slice_equal(commands->words[3], SLICE(";")));
    cr_assert_eq(script.statements[2].action, ACTION_EXPECT);
    cr_assert_eq(script.statements[2].line, 4);
    cr_assert(slice_equal(script.statements[2].expected, SLICE("[OK]")));
}

Test(script, letter_case_does_not_matter)
{
    cr_assert(parse("Nodes = 5\nAWAIT C2 Sends BATCH to N4,n5\n"), "%s", error.text);
    const struct statement *statement = &script.statements[0];
    cr_assert_eq(statement->action, ACTION_AWAIT_SEND);
    cr_assert_eq(statement->choice, MESSAGE_BATCH);
    cr_assert_eq(statement->parties[0].epoch, 2);
    cr_assert_eq(statement->parties[1].nodes, node_set_of(3) | node_set_of(4));
}

Test(script, every_message_and_rare_branch_of_the_first_release_can_be_named)
{
    static const char *const lists[][2] = {
        {"await n1 sends",
         "heartbeat view visit found finish ready failed ok outlook kill wound report ack elected "
         "down new-coor batch stable pulse suspect waits survey finding await nudge done backup "},
        {"await branch",
         "cascade rerun convoy flush-hurried ok-waited ok-after-abort wound-after-commit "
         "wound-on-down late-visit orphan old-epoch last-commit-kept last-commit-dropped "
         "commit-lingered in-doubt-recovered in-doubt-read swap-lost swap-read-back left-out "
         "cut-off outcome-unknown branch-unconfirmed branch-overdue branch-inherited "
         "branch-abandoned checkpoint-undecided late-read late-write below-floor obsolete-write "
         "out-of-patience snapshot-held-back entries-awaited await-overtaken await-lost "
         "posted-after-trim cut-given-up backup-broken lock-wound lock-death deadlock-abort "
         "deadlock-partial deadlock-across deadlock-unconfirmed log-waited deadlock-reorder "},
    };
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        for (const char *word = lists[i][1]; *word; word = strchr(word, ' ') + 1) {
            char line[64];
            snprintf(line, sizeof line, "%s %.*s", lists[i][0], (int)strcspn(word, " "), word);
            cr_expect(parse(line), "%s", error.text);
        }
    }
    cr_assert(parse("await n1 sends survey\n"));
    cr_assert_eq(script.statements[0].choice, MESSAGE_WAITS_REQUEST);
}

Test(script, a_mistake_is_named_with_its_line)
{
    static const char *const cases[][2] = {
        {"# nothing\n", "s: there is no statement"},
        {"heal\nexplode n1\n", "s:2: no statement starts with \"explode\""},
        {"crash\n", "s:1: expected something like \"crash WHO\""},
        {"restart n1,n9\n", "s:1: \"n1,n9\" is not some of the cluster's nodes"},
        {"await c sends flowers\n", "s:1: \"flowers\" is not a type of message"},
        {"await branch nowhere\n", "s:1: \"nowhere\" is not a rare branch"},
        {"wait soon\n", "s:1: \"soon\" is not a duration"},
        {"wait 24h\n", "s:1: a wait may last at most"},
        {"al> GET k\n", "s:1: \"al\" is not a client"},
        {"connect al n1\nal> GET \"k\n", "s:2: a quote is not closed"},
        {"connect al n1\nal> GET k ;\n", "s:2: a command is missing"},
        {"connect al n1\nal> GET k =>\n", "s:2: the expected reply is missing"},
        {"nodes = 65\n", "s:1: nodes must be from 1 to 64"},
        {"foreign-branch =\n", "s:1: foreign-branch must be an id of 1 to 64 bytes"},
        {"colour = red\n", "s:1: there is no setting \"colour\""},
        {"heal\nnodes = 2\n", "s:2: settings come first"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cr_assert_not(parse(cases[i][0]), "%s", cases[i][0]);
        cr_expect(slice_starts_with(slice_of(error.text), slice_of(cases[i][1])), "%s", error.text);
    }
}

Test(script, an_expected_reply_may_be_a_prefix_or_a_choice)
{
    cr_assert(scripted_client_reply_matches("RETRY later", SLICE("OK | RETRY*")));
    cr_assert(scripted_client_reply_matches("OK", SLICE("OK | RETRY*")));
    cr_assert_not(scripted_client_reply_matches("OKAY", SLICE("OK | RETRY*")));
}
