/* The parts of branches that need no cluster. The simulator and tests/e2e have the rest. */
#include <criterion/criterion.h>

#include "common/config/config.h"
#include "common/protocol/branch_list.h"
#include "common/protocol/decisions.h"
#include "common/util/memory.h"
#include "node/io/mariadb_version.h"
#include "node/io/mariadb_xa_race.h"

#define N1 "[node n1]\nclient = 7400\npeer = 7500\n"
#define WITH_URL(url) SLICE(N1 "[database d]\nurl = " url)

static struct config config;
static struct error error;

static const struct database_url *parse(struct slice bytes)
{
    config_free(&config);
    cr_assert(config_parse(&config, "dir/troth.conf", bytes, &error), "%s", error.text);
    return &config.databases[0].url;
}

Test(branches, a_database_has_a_name_in_lower_case_and_defaults)
{
    parse(SLICE(N1 "[Database Orders-2]\nURL = Postgres:///o\n"
                   "[database b]\nurl = mariadb://h/b\ntimeout = 5s\nsweep-every = 1m\n"
                   "password-file = p"));
    const struct database_settings *databases = config.settings.databases;
    cr_assert_eq(config.settings.database_count, 2);
    cr_assert_str_eq(databases[0].name, "orders-2");
    cr_assert(databases[0].timeout == 2 * SECOND && databases[0].sweep_every == SECOND);
    cr_assert(databases[1].timeout == 5 * SECOND && databases[1].sweep_every == 60 * SECOND);
    cr_assert_eq(config.databases[1].url.kind, DATABASE_MARIADB);
    cr_assert_str_eq(config.databases[1].password_file, "dir/p");
}

Test(branches, a_url_is_taken_apart_and_unescaped)
{
    const struct database_url *url =
        parse(WITH_URL("postgresql://a%20b:p:%40%2f@[::1]:6/d?sslmode=require&host=%2Frun"));
    cr_assert_str_eq(url->user, "a b");
    cr_assert_str_eq(url->password, "p:@/");
    cr_assert_str_eq(url->host, "::1");
    cr_assert_str_eq(url->port, "6");
    cr_assert_str_eq(url->database, "d");
    cr_assert_str_eq(database_url_option(url, "sslmode"), "require");
    cr_assert_str_eq(database_url_option(url, "host"), "/run");

    url = parse(WITH_URL("mariadb:///d?socket=/s"));
    cr_assert(!url->user && !url->password && !url->host && !url->port);
}

Test(branches, a_url_of_postgresql_may_have_several_hosts)
{
    const struct database_url *url = parse(WITH_URL("postgresql://u:a,b@h:1,[::1]:2,%2Frun/d"));
    cr_assert_str_eq(url->password, "a,b");
    cr_assert_str_eq(url->host, "h,::1,/run");
    cr_assert_str_eq(url->port, "1,2,");

    url = parse(WITH_URL("postgresql://a,b:6/d"));
    cr_assert_str_eq(url->host, "a,b");
    cr_assert_str_eq(url->port, "6");
    cr_assert_null(parse(WITH_URL("postgresql://a,b/d"))->port);
}

Test(branches, a_bad_section_is_refused_without_showing_its_password)
{
    const struct {
        struct slice bytes;
        const char *message;
    } cases[] = {
        {WITH_URL("oracle://u:hunter2@h/d"), "f:5: url: it must start with"},
        {WITH_URL("host=h password=hunter2"), "it must start with"},
        {WITH_URL("postgresql://u:a@hunter2@h/d"), "more than one @"},
        {WITH_URL("postgresql://u:1/hunter2@h/d"), "an @ after a / or a ?"},
        {WITH_URL("postgresql://u:1?hunter2@h/d"), "an @ after a / or a ?"},
        {WITH_URL("postgresql://u:hunter2%@h/d"), "not an escape"},
        {WITH_URL("postgresql://u:hunter2%00@h/d"), "not an escape"},
        {WITH_URL("postgresql://u:hunter2 #x@h/d"), "its port is not"},
        {WITH_URL("postgresql://u:hunter2@h:65536/d"), "its port is not"},
        {WITH_URL("postgresql://u:hunter2@a:0,b:1/d"), "its port is not"},
        {WITH_URL("mariadb://u:hunter2@a:1,b:2/d"), "only postgresql:// takes several hosts"},
        {WITH_URL("postgresql://u:hunter2@h"), "names no database"},
        {WITH_URL("postgresql://h/d?password=hunter2"), "give the password as"},
        {WITH_URL("postgresql://h/d?hunter2"), "name=value"},
        {WITH_URL("mariadb://h/d?hunter2=1"), "the options of mariadb://"},
        {WITH_URL("\"postgresql://u:hunter2@h/d"), "lacks its closing quote"},
        {WITH_URL("mariadb://u:hunter2@h/d\npassword-file = p"), "both in its url and in a file"},
        {SLICE(N1 "[database d] url = mariadb://u:hunter2@h/d"), "on a line of its own"},
        {SLICE(N1 "[database d]"), "f:4: [database d] has no url"},
        {SLICE(N1 "[database d]\n[database D]"), "already on line 4"},
        {SLICE(N1 "[database]"), "needs a name of 1 to 24"},
        {SLICE(N1 "[database it's]"), "needs a name of 1 to 24"},
        {SLICE(N1 "[database abcdefghijklmnopqrstuvwxy]"), "needs a name of 1 to 24"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        cr_assert_not(config_parse(&config, "f", cases[i].bytes, &error), "case %zu", i);
        cr_assert(strstr(error.text, cases[i].message), "case %zu: %s", i, error.text);
        cr_assert_null(strstr(error.text, "hunter2"), "%s", error.text);
    }
}

Test(branches, the_longest_id_fits_xa_and_reads_back)
{
    struct branch_id made = branch_id_make(7, UINT64_MAX, "abcdefghijklmnopqrstuvwx");
    cr_assert_str_eq(made.text, "troth-0000000000000007-ffffffffffffffff-abcdefghijklmnopqrstuvwx");
    struct branch_id read;
    cr_assert(branch_id_parse(slice_of(made.text), &read));
    cr_assert(read.issuer == 7 && read.txn == UINT64_MAX);
    cr_assert_str_eq(read.text, made.text);
}

Test(branches, only_an_exact_id_is_taken_for_one)
{
    const struct slice others[] = {
        SLICE("troth-0000000000000000-0000000100000001-d"),
        SLICE("troth-0000000000000007-000000010000000A-d"),
        SLICE("troth-0000000000000007-0000000000000000-d"),
        SLICE("troth-0000000000000007-0000000100000001-"),
        SLICE("troth-0000000000000007-0000000100000001-d'"),
        SLICE("troth-0000000000000007-0000000100000001-d\0"),
        SLICE("troth-0000000000000007-0000000100000001-abcdefghijklmnopqrstuvwxy"),
        SLICE(""),
    };
    for (size_t i = 0; i < COUNT_OF(others); i++)
        cr_assert_not(branch_id_parse(others[i], &(struct branch_id){0}));
}

Test(branches, a_commit_entry_stays_until_its_last_branch_is_done)
{
    const struct batch_id first = {1, 1};
    struct decisions decisions = {0};
    decisions_add(&decisions, (struct decision){7, true, 1, SLICE("ab,a:1f:20,b:1f:0,")}, first);
    decisions_stabilize_next(&decisions, first);
    cr_assert(decisions_note_done(&decisions, (struct done){7, SLICE("a")}));
    cr_assert_not(decisions_note_done(&decisions, (struct done){7, SLICE("a")}));
    decisions_settle(&decisions, (struct marks){.settled = first}, 1);
    cr_assert(slice_equal(decisions_find(&decisions, 7)->decision.databases, SLICE("ab,b:1f:0,")));
    cr_assert_eq(decisions.branch_count, 2);

    cr_assert(decisions_note_done(&decisions, (struct done){7, SLICE("b")}));
    cr_assert(decisions_note_done(&decisions, (struct done){7, SLICE("ab")}));
    cr_assert(decisions.commit_count == 0 && decisions.branch_count == 0);
    decisions_free(&decisions);
}

Test(branches, a_list_of_branches_reads_back_and_so_does_that_of_the_first_release)
{
    struct buffer list = {0};
    buffer_append_slice(&list, SLICE("old,"));
    branch_list_add(&list, (struct branch_item){SLICE("new"), UINT64_MAX, 1234});
    struct slice rest = buffer_slice(&list);
    struct branch_item item;
    cr_assert(branch_list_next(&rest, &item) && slice_equal(item.database, SLICE("old")));
    cr_assert(item.issuer == 0 && item.xid == 0);
    cr_assert(branch_list_next(&rest, &item) && slice_equal(item.database, SLICE("new")));
    cr_assert(item.issuer == UINT64_MAX && item.xid == 1234);
    cr_assert_not(branch_list_next(&rest, &item));
    buffer_free(&list);
}

#define CLUSTER UINT64_C(0x1234567800000001)

static struct issuer start_of(node_id node, uint64_t incarnation)
{
    txn_id first = txn_id_make(node, incarnation, 0);
    return (struct issuer){issuers_make_id(CLUSTER, first), first};
}

static bool includes(struct issuer_list list, struct issuer issuer)
{
    return issuers_include(list, CLUSTER, issuer.id, issuer.first_txn + 1);
}

Test(branches, an_id_of_the_first_release_counts_only_from_before_the_upgrade)
{
    struct issuer_list list = {0};
    issuers_add(&list, start_of(0, 5));
    issuers_add(&list, start_of(0, 6));
    cr_assert(issuers_include(list, CLUSTER, CLUSTER, txn_id_make(0, 4, 9)));
    cr_assert_not(issuers_include(list, CLUSTER, CLUSTER, txn_id_make(0, 5, 1)));
    cr_assert_not(issuers_include(list, CLUSTER, CLUSTER, txn_id_make(1, 4, 9)));
    cr_assert_not(issuers_include(list, CLUSTER, CLUSTER + 1, txn_id_make(0, 4, 9)));
    free(list.items);
}

Test(branches, the_list_of_issuers_keeps_the_first_and_the_newest_of_each_node)
{
    struct issuer_list list = {0};
    issuers_add(&list, start_of(1, 1));
    for (uint64_t incarnation = 1; incarnation <= ISSUERS_PER_NODE + 1; incarnation++) {
        issuers_add(&list, start_of(0, incarnation));
        issuers_add(&list, start_of(0, incarnation));
    }
    cr_assert_eq(list.count, ISSUERS_PER_NODE + 1);
    cr_assert(includes(list, start_of(1, 1)) && includes(list, start_of(0, 1)));
    cr_assert_not(includes(list, start_of(0, 2)));
    cr_assert(includes(list, start_of(0, 3)) && includes(list, start_of(0, ISSUERS_PER_NODE + 1)));
    free(list.items);
}

Test(branches, a_server_that_drops_prepared_branches_is_refused_by_its_version)
{
    const char *good[] = {"10.5.2-MariaDB", "10.11.6-MariaDB-0+deb12u1", "11.0.0-MariaDB-log",
                          "5.7.7", "8.0.36-0ubuntu0.22.04.1"};
    for (size_t i = 0; i < COUNT_OF(good); i++)
        cr_assert(mariadb_version_check(slice_of(good[i]), &error), "%s", error.text);

    const char *bad[][2] = {
        {"10.5.1-MariaDB", "MariaDB 10.5.2"}, {"10.4.34", "MariaDB 10.5.2"},
        {"5.5.68-MariaDB", "MariaDB 10.5.2"}, {"5.6.51-log", "MySQL 5.7.7"},
        {"10.5", "not of the form"},          {"", "not of the form"},
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        cr_assert_not(mariadb_version_check(slice_of(bad[i][0]), &error), "%s", bad[i][0]);
        cr_assert(strstr(error.text, bad[i][0]) && strstr(error.text, bad[i][1]), "%s", error.text);
    }
}

#define ATTACHED(id) "---TRANSACTION " #id ", ACTIVE (PREPARED) 0 sec\nMariaDB thread id 5\n"
#define HANDED_OVER(id) "---TRANSACTION " #id ", ACTIVE (PREPARED) 0 sec recovered trx\n"

Test(branches, the_wait_for_handovers_ignores_what_was_prepared_after_it_began)
{
    struct mariadb_xa_race race = {0};
    cr_assert_not(
        mariadb_xa_race_begin_wait(&race, SLICE(HANDED_OVER(1) "---TRANSACTION 2, ACTIVE 0 sec")));
    cr_assert(mariadb_xa_race_begin_wait(&race, SLICE(ATTACHED(2) ATTACHED(3))));
    cr_assert(mariadb_xa_race_continue_wait(&race, SLICE(ATTACHED(3) ATTACHED(4))));
    cr_assert_not(mariadb_xa_race_continue_wait(&race, SLICE(HANDED_OVER(3) ATTACHED(4))));
    mariadb_xa_race_free(&race);
}

Test(branches, a_held_branch_is_left_alone_until_a_lingering_connection_goes)
{
    struct mariadb_xa_race race = {0};
    struct branch_id id = {.text = "x"};
    cr_assert(mariadb_xa_race_begin_wait(&race, SLICE(ATTACHED(2))));
    mariadb_xa_race_end_wait(&race);
    mariadb_xa_race_note_held(&race, &id, SECOND);

    cr_assert_not(mariadb_xa_race_begin_wait(&race, SLICE(ATTACHED(2))));
    cr_assert(mariadb_xa_race_is_held(&race, &id, 2 * SECOND));
    cr_assert_not(mariadb_xa_race_is_held(&race, &(struct branch_id){.text = "y"}, 2 * SECOND));
    cr_assert_not(mariadb_xa_race_is_held(&race, &id, 60 * SECOND));

    cr_assert_not(mariadb_xa_race_begin_wait(&race, SLICE(HANDED_OVER(2))));
    cr_assert_not(mariadb_xa_race_is_held(&race, &id, 2 * SECOND));
    mariadb_xa_race_free(&race);
}
