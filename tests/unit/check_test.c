#include <criterion/criterion.h>

#include "cli/check/dot.h"
#include "cli/check/notation.h"
#include "common/util/buffer.h"

#define RECORDED "troth-history 1\n"

/* What `print` says of the history, or why it is unreadable. Valid until the next call. */
static const char *run(void (*print)(const struct check_result *, FILE *), const char *text)
{
    static char *output;
    size_t size = 0;
    free(output);
    FILE *out = open_memstream(&output, &size);
    struct history history;
    struct error error;
    if (notation_parse("h", slice_of(text), &history, &error)) {
        struct check_result result;
        check_result_compute(&result, &history);
        print(&result, out);
        check_result_free(&result);
    } else {
        fputs(error.text, out);
    }
    history_free(&history);
    fclose(out);
    return output;
}

static void expect(const char *text, const char *part)
{
    const char *output = run(check_result_print, text);
    cr_expect(strstr(output, part), "%.200s\ngave\n%.600s\nwithout\n%s", text, output, part);
}

/* Worked examples from the textbook chapter on concurrency management, as histories. */
Test(chapter, example_12_1_has_a_cycle_through_its_three_transactions)
{
    expect("r14(A) r15(B) r16(C) w15(B) w16(C) w14(A)\n"
           "r16(B) r15(A) r14(C) w15(A) w14(C) w16(B)",
           "Serializable  no\n"
           "Cycle         T16 -> T14 -> T15 -> T16\n"
           "  T16 -> T14: r16(C) at 1:15 comes before w14(C) at 2:29\n"
           "  T14 -> T15: r14(A) at 1:1 comes before w15(A) at 2:22\n"
           "  T15 -> T16: r15(B) at 1:8 comes before w16(B) at 2:36\n");
}

Test(chapter, example_12_7_is_serializable_once_the_reader_runs_again)
{
    expect("r23(A) w23(A) a22 r23(B) w23(B) c23 r122(A) r122(B) c122", "order  T23 T122\n");
}

Test(chapter, example_12_8_needs_its_rollback_and_then_has_a_serial_order)
{
    expect("r24(A) w24(A) r25(C) r26(C) w25(C) w26(C) w26(B) w24(B)", "T26 -> T25 -> T26\n");
    expect("r24(A) w24(A) r25(C) r26(C) a25 w26(C) w26(B) r125(C) w125(C)",
           "order  T24 T26 T125\n");
}

Test(chapter, example_12_10_is_serializable_only_because_it_reads_an_old_version)
{
    expect("r23(A) w23(A) r22(A) r22(B) r23(B) w23(B)", "Serializable  no\n");
    expect(RECORDED "r23(A@0) w23(A@1) r22(A@0) r22(B@0) c22 r23(B@0) w23(B@1) c23",
           "order  T22 T23\n");
}

Test(notation, every_spelling_reads_the_same)
{
    const char *const spellings[] = {
        "r2(x) w1(x) c1 c2",
        "R2[x],W1[x];C1,C2;",
        "r2(x)w1(x)c1c2",
        "# w1(x)\n\n r2 ( x ) // a2\n\tw1(x)\nc1\u00a0c2",
        "r_2[x=50] w01[x = -4] c_1 c2",
    };
    for (size_t i = 0; i < sizeof spellings / sizeof *spellings; i++)
        expect(spellings[i], "2 committed\nSerializable  yes\nSerial order  T2 T1\n");
}

Test(notation, an_error_has_its_line_its_column_in_characters_and_its_cause)
{
    expect("r1(é)\nw1(é) x2", "h:2:7: expected an operation such as");
    expect("r(x)", "h:1:2: expected a transaction's number, not \"(x)\"");
    expect("r1 w1(x)", "h:1:4: expected an item in brackets");
    expect("r1()", "h:1:4: expected an item's name");
    expect("r1(x]", "h:1:5: expected \")\", not \"]\"");
    expect("r1(x,y)", "h:1:5: expected \")\"");
    expect("r1[x\n]", "h:1:5: expected \"]\", not the end of the line");
    expect("r1(x\x1b)", "h:1:5: expected \")\", not \"\\x1b)\"");
    expect("r99999999999999999999(x)", "h:1:2: a transaction's number is at most");
    expect("c1\n r1(x)", "h:2:2: T1 has already committed, at 1:1");
    expect("w1(x) a1 c1", "h:1:10: T1 has already aborted, at 1:7");
    expect("# nothing", "h:1:10: the history has no operations");
    expect("troth-history 2", "h:1:15: this troth reads format 1, not 2");
    expect(RECORDED "r1(x)", "h:2:5: expected @ and a version");
    expect(RECORDED "w1(x@?) c1", "h:2:1: T1 commits, so its versions must be known");
}

Test(graph, an_aborted_transaction_is_left_out_and_an_unfinished_one_is_kept)
{
    expect("r1(x) w2(x) w1(x) c1 a2", "Serial order  T1\n");
    expect("r1(x) w2(x) w1(x) c1", "1 unfinished (kept in the graph)\nSerializable  no\n");
}

Test(graph, a_cycle_skips_the_writers_in_between)
{
    struct buffer text = {0};
    buffer_printf(&text, "r1(x) ");
    for (int txn = 2; txn < 200000; txn++)
        buffer_printf(&text, "w%d(x) ", txn);
    expect(text.data, "Serial order  T1 T2 T3 ");
    buffer_printf(&text, "w1(x)");
    expect(text.data, "Cycle         T199999 -> T1 -> T199999\n");
    buffer_free(&text);
}

Test(recovery, each_property_has_its_witness)
{
    expect("w1(x) r2(x) c2 a1", "Recoverable   no: r2(x) at 1:7 reads from w1(x) at 1:1, and c2 at "
                                "1:13 comes while T1 has not committed\n");
    expect("w1(x) r2(x) c1 c2", "Recoverable   yes\nCascadeless   no: r2(x) at 1:7 reads from");
    expect("w1(x) w2(x) c1 c2", "Cascadeless   yes\nStrict        no: w2(x) at 1:7 overwrites");
    expect("w1(x) a1 r2(x) c2", "Strict        yes\n");
    expect("w1(x) w2(x) a2 r3(x) c3 c1", "Recoverable   no: r3(x) at 1:16 reads from w1(x)");
}

Test(recorded, the_versions_give_the_order_and_the_file_does_not)
{
    expect(RECORDED "r1(a@1) w1(a@2) c1 r2(a@0) w2(a@1) c2 r0(a@2) c0",
           "Serializable  yes\nSerial order  T2 T1 T0\nRecoverable   unknown");
    expect(RECORDED "w1(a@1) w1(b@2) c1 w2(a@2) w2(b@1) c2", "Cycle         T2 -> T1 -> T2\n");
    expect(RECORDED "w1(a@1) c1", "Incomplete");
}

Test(recorded, a_repeated_a_lost_and_an_unwritten_version_are_findings)
{
    expect(RECORDED "r1(a@0) w1(a@1) c1\nr2(a@0) w2(a@1) c2",
           "no\nRepeated      w2(a@1) at 3:9 makes the same version as w1(a@1) at 2:9\n");
    expect(RECORDED "r1(a@0) w1(a@1) c1\nr0(a@0) c0", "no\nLost          w1(a@1) at 2:9");
    expect(RECORDED "w1(a@1) a1\nr2(a@1) w2(a@2) c2", "no\nUnwritten     r2(a@1) at 3:1");
}

Test(recorded, an_unknown_outcome_explains_one_missing_version_of_its_own_items)
{
    expect(RECORDED "w1(a@?) r0(a@0) c0", "Serializable  yes");
    expect(RECORDED "w1(a@?) r0(a@1) c0", "Serializable  yes");
    expect(RECORDED "w1(a@?) r0(b@1) c0", "Unwritten");
    expect(RECORDED "w1(a@?) r2(a@1) w2(a@2) c2 r0(a@3) c0", "Unwritten     r0(a@3)");
}

Test(dot, names_stay_text_and_the_cycle_is_red)
{
    cr_expect_str_eq(run(dot_print, "w1(\"\\N&lt) w1(y) r2(y) w2(\"\\N&lt) w3(y) c3 w4(y) a4 "
                                    "w2(z) r1(z) c1"),
                     "digraph precedence {\n"
                     "  T1;\n"
                     "  T1 -> T2 [label=\"\\\"\\\\N&amp;lt, y\", color=red];\n"
                     "  T1 -> T3 [label=\"y\"];\n"
                     "  T2 [style=dashed];\n"
                     "  T2 -> T1 [label=\"z\", color=red];\n"
                     "  T2 -> T3 [label=\"y\"];\n"
                     "  T3;\n"
                     "}\n");
}

Test(dot, only_a_long_history_loses_its_implied_arcs)
{
    struct buffer text = {0};
    buffer_printf(&text, "w1(x) w2(x) w3(x) ");
    for (int i = 3; i < DOT_MAX_IN_FULL; i++)
        buffer_printf(&text, "r4(y) ");
    cr_expect(strstr(run(dot_print, text.data), "T1 -> T3"));
    buffer_printf(&text, "c4");
    const char *output = run(dot_print, text.data);
    cr_expect(strstr(output, "T1 -> T2") && !strstr(output, "T1 -> T3"));
    buffer_free(&text);
}
