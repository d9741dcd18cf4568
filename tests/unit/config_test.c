#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/config/cluster_key.h"
#include "common/config/config.h"
#include "common/config/text_file.h"
#include "common/util/memory.h"

#define N1 "[node n1]\nclient = 7400\npeer = 7500\n"

static struct config config;
static struct error error;

static void parse(struct slice bytes)
{
    config_free(&config);
    cr_assert(config_parse(&config, "dir/troth.conf", bytes, &error), "%s", error.text);
}

static void assert_refused(struct slice bytes, const char *message)
{
    cr_assert_not(config_parse(&config, "f", bytes, &error), "accepted: %s", message);
    cr_assert(strstr(error.text, message), "got '%s', not '%s'", error.text, message);
}

Test(config, a_lone_node_gets_the_defaults)
{
    parse(SLICE(N1));
    cr_assert_eq(config.settings.node_count, 1);
    cr_assert_eq(config.settings.arbiter, ARBITER_FILE);
    cr_assert_eq(config.settings.ok_rule, OK_RULE_PIPELINED);
    cr_assert_eq(config.settings.failure_timeout, SECOND);
    cr_assert_eq(config.settings.idle_timeout, 30 * SECOND);
    cr_assert_eq(config.settings.checkpoint_bytes, 16 << 20);
    cr_assert_str_eq(address_name(&config.nodes[0].client).text, "127.0.0.1:7400");
    cr_assert_str_eq(config.nodes[0].data_dir, "dir/n1");
    cr_assert_str_eq(config.arbiter_dir, "dir/arbiter");
    cr_assert_str_eq(config.key_file, "dir/cluster.key");
}

Test(config, data_dir_moves_the_nodes_and_the_arbiter_but_not_the_key)
{
    parse(SLICE(N1 "[cluster]\ndata-dir = /var/lib/troth\n"));
    cr_assert_str_eq(config.nodes[0].data_dir, "/var/lib/troth/n1");
    cr_assert_str_eq(config.arbiter_dir, "/var/lib/troth/arbiter");
    cr_assert_str_eq(config.key_file, "dir/cluster.key");
}

Test(config, arbiter_dir_starts_at_the_file_whatever_data_dir_is)
{
    parse(SLICE("[cluster]\narbiter-dir = shared\ndata-dir = data/\n" N1));
    cr_assert_str_eq(config.nodes[0].data_dir, "dir/data/n1");
    cr_assert_str_eq(config.arbiter_dir, "dir/shared");
}

Test(config, reads_keys_in_any_case_with_comments_and_indents)
{
    parse(SLICE("# ours\n[ Cluster ] ; first\n  Arbiter = ETCD ; shared\n\tok-rule=Paper # slow\n"
                "  failure-timeout = 1.5 s\nidle-timeout = 2m\ncheckpoint-every = 64kib\n"
                "deadlock = wound-wait\netcd-endpoints = http://a:1/ , https://b:2,\n"
                "etcd-ca-file = /ca\netcd-cert-file = cert\netcd-key-file = 'my key'\n"
                "[NODE N2]\nclient = [::1]:1\npeer = Host:2\n" N1
                "[keyspace Parts]\nprefix = \"Pa;rt:\"\nnode = n2\nscheduler = 2PL\n"
                "bare-writes = refuse\xc2\xa0; pasted"));
    const struct settings *settings = &config.settings;
    cr_assert_eq(settings->arbiter, ARBITER_ETCD);
    cr_assert_eq(settings->ok_rule, OK_RULE_PAPER);
    cr_assert_eq(settings->failure_timeout, 1500 * MILLISECOND);
    cr_assert_eq(settings->idle_timeout, 120 * SECOND);
    cr_assert_eq(settings->checkpoint_bytes, 65536);
    cr_assert_eq(config.etcd.endpoint_count, 2);
    cr_assert_str_eq(config.etcd.endpoints[0], "http://a:1");
    cr_assert_str_eq(config.etcd.endpoints[1], "https://b:2");
    cr_assert_str_eq(config.etcd.ca_file, "/ca");
    cr_assert_str_eq(config.etcd.key_file, "dir/my key");
    cr_assert_str_eq(config.nodes[1].client.host, "::1");
    cr_assert_str_eq(address_name(&config.nodes[1].peer).text, "host:2");
    cr_assert_eq(settings->keyspace_count, 1);
    cr_assert(slice_equal(settings->keyspaces[0].prefix, SLICE("Pa;rt:")));
    cr_assert(settings->keyspaces[0].pinned && settings->keyspaces[0].node == 1);
    cr_assert(settings->keyspaces[0].refuses_bare_writes);
}

/* Seven nodes after a [cluster] section with these keys. The text lasts until the next call. */
static struct slice seven_nodes(const char *keys)
{
    static struct buffer text;
    buffer_clear(&text);
    buffer_printf(&text, "[cluster]\n%s\n", keys);
    for (int i = 1; i <= 7; i++)
        buffer_printf(&text, "[node n%d]\nclient = %d\npeer = %d\n", i, 7400 + i, 7500 + i);
    return buffer_slice(&text);
}

Test(config, copies_and_min_copies_are_1_unless_set_and_go_up_to_7)
{
    const struct {
        const char *keys;
        unsigned copies;
        unsigned min_copies;
    } cases[] = {
        {"", 1, 1},
        {"copies = 1\nmin-copies = 1", 1, 1},
        {"Copies = 3", 3, 1},
        {"MIN-COPIES = 7\nCOPIES = 7", 7, 7},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        parse(seven_nodes(cases[i].keys));
        cr_expect_eq(config.settings.copies, cases[i].copies, "%s", cases[i].keys);
        cr_expect_eq(config.settings.min_copies, cases[i].min_copies, "%s", cases[i].keys);
    }
}

Test(config, a_number_of_copies_that_cannot_be_is_refused)
{
    const char *const cases[][2] = {
        {"copies = 0", "f:2: copies: \"0\" is not a number from 1 to 7"},
        {"copies = 8", "f:2: copies: \"8\" is not a number from 1 to 7"},
        {"copies = -1", "is not a number from 1 to 7"},
        {"copies = 4294967298", "is not a number from 1 to 7"},
        {"copies = three", "is not a number from 1 to 7"},
        {"min-copies = 0", "f:2: min-copies: \"0\" is not a number from 1 to 7"},
        {"copies = 7\nmin-copies = 8", "f:3: min-copies: \"8\" is not a number from 1 to 7"},
        {"min-copies = 2", "f:1: min-copies = 2 is more than copies, which is 1"},
        {"copies = 3\nmin-copies = 4", "f:1: min-copies = 4 is more than copies, which is 3"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(seven_nodes(cases[i][0]), cases[i][1]);
    assert_refused(SLICE(N1 "[cluster]\ncopies = 2"),
                   "f:4: copies = 2 needs as many nodes, but the file has 1");
}

Test(config, a_zone_is_optional_and_its_case_does_not_matter)
{
    parse(SLICE("[node n3]\nZone = EU-West 1\nclient = 1\npeer = 2\n" N1 "zone = eu-west 1\n"
                "[node n2]\nclient = 3\npeer = 4\n"));
    cr_expect_str_eq(config.settings.zones[0], "eu-west 1");
    cr_expect_null(config.settings.zones[1]);
    cr_expect_str_eq(config.settings.zones[2], "eu-west 1");
    assert_refused(SLICE(N1 "zone ="), "f:4: zone has no value");
    assert_refused(SLICE("[cluster]\nzone = a\n" N1), "f:2: unknown key \"zone\"");
}

Test(config, names_the_line_and_the_cause)
{
    const char *const cases[][2] = {
        {"", "f: there is no [node n1]"},
        {"arbiter = file", "f:1: key \"arbiter\" comes before any [section]"},
        {"\n[cluster]\narbitre = file", "f:3: unknown key \"arbitre\""},
        {"[cluster]\narbiter", "f:2: expected key = value"},
        {"[cluster]\narbiter\n" N1, "f:2: expected key = value"},
        {"[cluster]\narbiter = ; none", "f:2: arbiter has no value"},
        {"[cluster]\narbiter = zk", "f:2: arbiter: \"zk\" is unknown; use file, etcd or peers"},
        {"[cluster]\narbiter = file\nARBITER = file", "f:3: arbiter is already set on line 2"},
        {"[cluster]\n[cluster]", "f:2: section \"cluster\" is already on line 1"},
        {"[cluster] arbiter = etcd", "f:1: \"arbiter = etcd\" after the heading"},
        {"[cluster", "f:1: the heading \"[cluster\" lacks its ]"},
        {"[clusters]", "f:1: unknown section"},
        {"[cluster]\nfailure-timeout = 5", "f:2: failure-timeout: \"5\" is not a duration"},
        {"[cluster]\nfailure-timeout = 0s", "not between 10ms and 24h"},
        {"[cluster]\nidle-timeout = 18446744073709551617s", "is not a duration"},
        {"[cluster]\ncheckpoint-every = 65.536", "is not a size"},
        {"[cluster]\ndeadlock = wait", "use detect, wound-wait, wait-die or no-wait"},
        {"[cluster]\ndetect-every = 0ms", "is not auto, never or a duration between"},
        {N1 "[sink a]\nstream = t:1\nurl = http://host/\n[keyspace t]\nprefix = t:\n"
            "scheduler = timestamp",
         "f:4: sink a: streams need the 2pl scheduler, but \"t:1\" is under timestamp"},
        {"[cluster]\ntls-cert-file = c\n" N1, "f:1: tls-cert-file and tls-key-file go together"},
        {"[cluster]\n" N1 "tls-key-file = k", "f:2: tls-cert-file and tls-key-file go together"},
        {"[cluster]\ntls-ca-file = a\n" N1, "f:1: tls-ca-file needs tls-cert-file"},
        {N1 "[node n2]\nclient = 1\npeer = 2\ntls-cert-file = c\ntls-key-file = k",
         "f:4: only one of n1 and n2 has a tls-cert-file"},
        {N1 "[sink a]\nurl = http://host/", "f:4: sink a has no stream"},
        {"[sink a]\nurl = http://host/a b", "f:2: url: it holds a space"},
        {"[cluster]\narbiter = etcd\n" N1, "f:1: arbiter = etcd needs etcd-endpoints"},
        {"[cluster]\netcd-endpoints = http://a\n" N1, "f:1: etcd-endpoints needs arbiter = etcd"},
        {"[cluster]\netcd-endpoints = a:2379", "is not one http:// or https:// URL"},
        {"[node n65]", "f:1: \"n65\" is not a node's name"},
        {N1 "[node n2]", "f:4: [node n2] has no client address"},
        {N1 "[node n3]", "f:4: there is a [node n3] but no [node n2]"},
        {N1 "[node n2]\npeer = :7500", "f:5: peer: 127.0.0.1:7500 is already the peer address"},
        {"[node n1]\npeer = a:65536", "does not end in a port"},
        {"[node n1]\npeer = ::1:7500", "[IPv6]:port"},
        {N1 "[keyspace a]", "f:4: keyspace \"a\" has no prefix"},
        {N1 "[keyspace a]\nprefix = a\nnode = n2", "pinned to n2, which has no section"},
        {"[keyspace a]\nprefix = x\n[keyspace b]\nprefix = x", "f:4: prefix: \"x\" is already"},
        {"[keyspace a]\nprefix = \"a ;b\"", "lacks its closing quote"},
        {N1 "[keyspace a]\nprefix = a\nrule = pitfall", "guards and rule need scheduler = graph"},
        {N1 "[keyspace a]\nprefix = a\nscheduler = graph\nguards = explicit", "needs a graph file"},
        {N1 "[keyspace a]\nprefix = a\nscheduler = timestamp\ngraph = g", "a graph file needs"},
        {"[keyspace a]\nscheduler = tree", "use 2pl, graph, timestamp or multiversion"},
        {"[keyspace a123456789b123456789c123456789d123456789e]", "heading is longer than 49"},
        {"\n; caf\xe9\n", "f:2: bytes that are not UTF-8"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_refused(slice_of(cases[i][0]), cases[i][1]);
    assert_refused(SLICE(N1 "\0"), "f:4: a NUL byte");
}

Test(config, keyspaces_sinks_and_databases_are_named_and_counted_alike)
{
    const struct {
        const char *kind;
        const char *key; /* lacks its last digits */
        int most;
    } kinds[] = {
        {"keyspace", "prefix = ", 256},
        {"sink", "stream = s\nurl = http://host/", 64},
        {"database", "url = mariadb://host/", 64},
    };
    const char *const bad_names[] = {"", "a:", "a b", "caf\xc3\xa9", "a123456789b123456789c1234"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        const char *kind = kinds[i].kind;
        struct buffer text = {0};
        for (size_t j = 0; j < COUNT_OF(bad_names); j++, buffer_clear(&text)) {
            buffer_printf(&text, "[%s %s]", kind, bad_names[j]);
            assert_refused(buffer_slice(&text), "needs a name of 1 to 24 letters");
        }
        buffer_printf(&text, "[%s a]\n[%s A]", kind, kind);
        assert_refused(buffer_slice(&text), "is already on line 1");

        buffer_clear(&text);
        buffer_printf(&text, N1);
        for (int n = 0; n < kinds[i].most; n++)
            buffer_printf(&text, "[%s %021d_A-]\n%s%d\n", kind, n, kinds[i].key, n);
        parse(buffer_slice(&text));
        const struct settings *settings = &config.settings;
        cr_assert_str_eq(i == 0   ? settings->keyspaces[0].name
                         : i == 1 ? settings->sinks[0].name
                                  : settings->databases[0].name,
                         "000000000000000000000_a-");
        config_free(&config);
        buffer_printf(&text, "[%s last]", kind);
        assert_refused(buffer_slice(&text), "than the limit of");
        buffer_free(&text);
    }
}

Test(config, a_node_may_have_a_certificate_of_its_own)
{
    parse(SLICE(N1 "tls-cert-file = own\ntls-key-file = own.key\n[node n2]\nclient = 1\npeer = 2\n"
                   "[cluster]\ntls-cert-file = all\ntls-key-file = all.key\ntls-ca-file = ca\n"));
    cr_assert_str_eq(config.nodes[0].tls.key_file, "dir/own.key");
    cr_assert_str_eq(config.nodes[1].tls.key_file, "dir/all.key");
    cr_assert_str_eq(config.nodes[0].tls.ca_file, "dir/ca");
}

Test(address, only_loopback_counts_as_loopback)
{
    const char *const inside[] = {"127.0.0.1:1", "127.255.0.9:1", "[::1]:1", "localhost:1",
                                  "[::ffff:127.0.0.1]:1"};
    const char *const beyond[] = {"0.0.0.0:1", "[::]:1", "128.0.0.1:1", "[::ffff:0.0.0.0]:1",
                                  "[::127.0.0.1]:1"};
    for (size_t i = 0; i < COUNT_OF(inside); i++) {
        struct address address;
        cr_assert(address_parse(&address, slice_of(inside[i]), &error));
        cr_assert(address_is_loopback(&address), "%s", inside[i]);
        cr_assert(address_parse(&address, slice_of(beyond[i]), &error));
        cr_assert_not(address_is_loopback(&address), "%s", beyond[i]);
    }
}

Test(config, a_long_line_is_read_whole_or_refused)
{
    struct buffer text = {0};
    buffer_printf(&text, N1 "[keyspace a]\nprefix = %04000d", 7);
    parse(buffer_slice(&text));
    cr_assert_eq(config.settings.keyspaces[0].prefix.size, 4000);
    config_free(&config);
    buffer_printf(&text, "%09000d", 7);
    assert_refused(buffer_slice(&text), "f:5: the line is longer than 8192 bytes");
    buffer_free(&text);
}

Test(text_file, every_encoding_and_line_end_reads_alike)
{
    const struct slice forms[] = {
        SLICE("a\xc3\xa9\nz"),
        SLICE("\xef\xbb\xbf"
              "a\xc3\xa9\r\nz\r\n"),
        SLICE("a\xc3\xa9\r\xef\xbb\xbfz\r"),
        SLICE("\xff\xfe"
              "a\0\xe9\0\r\0\n\0z\0"),
        SLICE("\xfe\xff\0a\0\xe9\0\n\0z"),
        SLICE("a\0\xe9\0\n\0z\0"),
        SLICE("\0a\0\xe9\0\n\0z"),
        SLICE("\xff\xfe\0\0a\0\0\0\xe9\0\0\0\n\0\0\0z\0\0\0"),
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct buffer text = {0};
        cr_assert(text_file_decode("f", forms[i], &text, &error), "%s", error.text);
        cr_assert(slice_equal(buffer_slice(&text), SLICE("a\xc3\xa9\nz\n")), "form %zu", i);
        buffer_free(&text);
    }
}

static char folder[] = "/tmp/troth-config-XXXXXX";

static void enter_folder(void)
{
    cr_assert(mkdtemp(folder) && chdir(folder) == 0);
}

static void remove_folder(void)
{
    unlink(CONFIG_FILE);
    unlink(CLUSTER_KEY_FILE);
    unlink("password");
    rmdir(folder);
}

static void save(const char *name, const char *text)
{
    FILE *file = fopen(name, "w");
    cr_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

TestSuite(files, .init = enter_folder, .fini = remove_folder);

Test(files, the_password_is_the_one_line_of_its_file)
{
    save(CONFIG_FILE, "[cluster]\npassword-file = password\n" N1);
    cr_assert_not(config_load(&config, CONFIG_FILE, &error));
    cr_assert_str_eq(error.text, "password: cannot read it: No such file or directory");
    save("password", "\n");
    cr_assert_not(config_load(&config, CONFIG_FILE, &error));
    save("password", "\xef\xbb\xbfopen ;sesame\r\n\r\n");
    cr_assert(config_load(&config, CONFIG_FILE, &error));
    cr_assert(slice_equal(config.settings.password, SLICE("open ;sesame")));
}

Test(files, a_key_is_private_and_never_overwritten)
{
    struct cluster_key first;
    struct cluster_key second;
    struct stat status;
    cr_assert(secret_file_generate(CLUSTER_KEY_FILE, &error));
    cr_assert(stat(CLUSTER_KEY_FILE, &status) == 0 && (status.st_mode & 0777) == 0600);
    cr_assert(cluster_key_load(&first, CLUSTER_KEY_FILE, &error));
    cr_assert_not(secret_file_generate(CLUSTER_KEY_FILE, &error));
    cr_assert(cluster_key_load(&second, CLUSTER_KEY_FILE, &error));
    cr_assert_arr_eq(first.bytes, second.bytes, sizeof first.bytes);

    save(CLUSTER_KEY_FILE, "000000000000000000000000000000000000000000000000000000000000000g\n");
    cr_assert_not(cluster_key_load(&first, CLUSTER_KEY_FILE, &error));
    cr_assert(strstr(error.text, "exactly 64 hexadecimal digits"));
}
