/* Against real etcd servers, which each test starts on loopback. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>

#include "common/arbiter/etcd_arbiter.h"
#include "tests/unit/arbiter_checks.h"

#define MEMBERS 3
#define PASSWORD "s3cret \"\\ word"

struct url {
    char text[40];
};

static pid_t members[MEMBERS];
static struct url client_urls[MEMBERS];
static const char *endpoints[MEMBERS];
static struct etcd_options options = {.endpoints = endpoints, .timeout = 20 * SECOND};
static struct arbiter *arbiter;
static struct error error;

/* Runs a shell command in the scratch folder. It ends with this process at the latest. */
__attribute__((format(printf, 1, 2))) static pid_t spawn(const char *format, ...)
{
    struct buffer command = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&command, format, arguments);
    va_end(arguments);

    pid_t child = fork();
    cr_assert_geq(child, 0);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        int output = open("output", O_WRONLY | O_CREAT | O_APPEND, 0600);
        dup2(output, STDOUT_FILENO);
        dup2(output, STDERR_FILENO);
        execle("/bin/sh", "sh", "-ec", command.data, NULL,
               (char *[]){"PATH=/usr/local/bin:/usr/bin:/bin", NULL});
        _exit(127);
    }
    buffer_free(&command);
    return child;
}

/* The socket stays bound, which keeps the port from other tests. etcd can bind it all the same,
 * since both ask to reuse the address and this one does not listen. */
static struct url reserve_url(const char *scheme)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    cr_assert_eq(setsockopt(holder, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)), 0);
    cr_assert_eq(bind(holder, (struct sockaddr *)&address, size), 0);
    cr_assert_eq(getsockname(holder, (struct sockaddr *)&address, &size), 0);
    struct url url;
    snprintf(url.text, sizeof url.text, "%s://127.0.0.1:%d", scheme, ntohs(address.sin_port));
    return url;
}

static void reopen(void)
{
    if (arbiter)
        arbiter->close(arbiter);
    arbiter = etcd_arbiter_open(&options, &error);
    cr_assert(arbiter, "%s", error.text);
}

static void await_answer(struct arbiter *asked)
{
    struct buffer current = {0};
    for (int tries = 0; !asked->read(asked, &current, &error); tries++) {
        cr_assert_lt(tries, 1200, "%s", error.text);
        usleep(50 * MILLISECOND);
    }
    buffer_free(&current);
}

static struct arbiter *open_for(unsigned racer)
{
    struct etcd_options one_member = options;
    one_member.endpoints = &endpoints[racer % options.endpoint_count];
    one_member.endpoint_count = 1;
    return etcd_arbiter_open(&one_member, &error);
}

static void start_etcd(unsigned count, const char *scheme, const char *flags)
{
    struct url peer_urls[MEMBERS];
    struct buffer cluster = {0};
    for (unsigned i = 0; i < count; i++) {
        client_urls[i] = reserve_url(scheme);
        endpoints[i] = client_urls[i].text;
        peer_urls[i] = reserve_url("http");
        buffer_printf(&cluster, "%sm%u=%s", i ? "," : "", i, peer_urls[i].text);
    }
    for (unsigned i = 0; i < count; i++)
        members[i] = spawn("exec etcd --name m%u --initial-cluster %s --pre-vote "
                           "--listen-client-urls %s --advertise-client-urls %s "
                           "--listen-peer-urls %s --initial-advertise-peer-urls %s %s",
                           i, cluster.data, endpoints[i], endpoints[i], peer_urls[i].text,
                           peer_urls[i].text, flags);
    buffer_free(&cluster);

    options.endpoint_count = count;
    for (unsigned i = 0; i < count; i++) {
        struct arbiter *member = open_for(i);
        cr_assert(member, "%s", error.text);
        await_answer(member);
        member->close(member);
    }
    reopen();
}

static void etcdctl(const char *arguments)
{
    pid_t child = spawn("exec etcdctl --command-timeout 60s --dial-timeout 60s --endpoints %s %s",
                        endpoints[0], arguments);
    cr_assert_eq(scratch_wait(child), 0, "etcdctl %s", arguments);
}

static void tear_down(void)
{
    if (arbiter)
        arbiter->close(arbiter);
    for (unsigned i = 0; i < MEMBERS && members[i]; i++) {
        kill(members[i], SIGKILL);
        scratch_wait(members[i]);
    }
    scratch_leave();
}

TestSuite(etcd_arbiter, .init = scratch_enter, .fini = tear_down);

Test(etcd_arbiter, compares_and_swaps_under_its_prefix_and_past_any_proxy)
{
    setenv("http_proxy", reserve_url("http").text, true);
    unsetenv("no_proxy");
    unsetenv("NO_PROXY");
    start_etcd(1, "http", "");
    assert_compares_and_swaps(arbiter);

    options.prefix = "/other/";
    reopen();
    assert_swap_gives(arbiter, 0, 1, "other", "other");
    etcdctl("del /other/view");
    assert_read_fails(arbiter, "under \"/other/\", \"view\" is missing");
}

Test(etcd_arbiter, racing_processes_agree_across_members)
{
    start_etcd(MEMBERS, "http", "");
    assert_racers_agree(open_for);
}

Test(etcd_arbiter, passes_over_a_paused_member_and_never_reads_from_a_minority)
{
    start_etcd(MEMBERS, "http", "");
    assert_swap_gives(arbiter, 0, 1, "one", "one");
    options.timeout = SECOND;
    reopen();

    kill(members[0], SIGSTOP);
    await_answer(arbiter);
    struct buffer current = {0};
    for (int tries = 0; !arbiter->swap(arbiter, 1, 2, SLICE("two"), &current, &error); tries++)
        cr_assert_lt(tries, 30, "%s", error.text);
    assert_view(true, &current, &error, "two");

    kill(members[1], SIGKILL);
    cr_assert_eq(waitid(P_PID, (id_t)members[1], &(siginfo_t){0}, WEXITED | WNOWAIT), 0);
    error = assert_read_fails(arbiter, "timed out");
    for (unsigned i = 0; i < MEMBERS; i++)
        scratch_assert_says(&error, endpoints[i]);
}

Test(etcd_arbiter, logs_in_renews_its_token_and_keeps_the_password_to_itself)
{
    options.user = "troth";
    options.password = PASSWORD;
    start_etcd(1, "http", "--bcrypt-cost 4");
    assert_swap_gives(arbiter, 0, 1, "one", "one");
    etcdctl("user add root:root");
    etcdctl("user grant-role root root");
    etcdctl("user add 'troth:" PASSWORD "'");
    etcdctl("role add arbiter");
    etcdctl("role grant-permission arbiter --prefix readwrite /troth/");
    etcdctl("user grant-role troth arbiter");
    etcdctl("auth enable");
    assert_swap_gives(arbiter, 1, 2, "two", "two");

    /* This forgets every token. */
    etcdctl("--user root:root auth disable");
    etcdctl("auth enable");
    assert_swap_gives(arbiter, 2, 3, "three", "three");

    options.prefix = "/forbidden/";
    reopen();
    assert_read_fails(arbiter, "permission denied");
    options.password = "s3cret, but wrong";
    reopen();
    error = assert_read_fails(arbiter, "invalid user ID or password");
    cr_assert_null(strstr(error.text, "s3cret"));
    options.user = options.password = NULL;
    reopen();
    assert_read_fails(arbiter, "user name is empty");
}

static void make_certificate(const char *name, const char *flags)
{
    pid_t child = spawn("exec openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
                        "-days 2 -subj /O=%s -keyout %s.key -out %s.pem %s",
                        name, name, name, flags);
    cr_assert_eq(scratch_wait(child), 0);
}

Test(etcd_arbiter, checks_the_servers_certificate_and_shows_its_own)
{
    make_certificate("ca", "");
    make_certificate("stranger", "");
    make_certificate("server", "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1");
    make_certificate("client", "-CA ca.pem -CAkey ca.key");
    options.ca_file = "ca.pem";
    options.certificate_file = "client.pem";
    options.key_file = "client.key";
    start_etcd(1, "https",
               "--cert-file server.pem --key-file server.key --trusted-ca-file ca.pem "
               "--client-cert-auth");
    assert_swap_gives(arbiter, 0, 1, "one", "one");

    options.ca_file = "stranger.pem";
    reopen();
    assert_read_fails(arbiter, "certificate");
    options.ca_file = "ca.pem";
    options.certificate_file = options.key_file = NULL;
    reopen();
    assert_read_fails(arbiter, endpoints[0]);
}

static void assert_unfit(const char *endpoint, struct etcd_options unfit, const char *words)
{
    unfit.endpoints = &endpoint;
    unfit.endpoint_count = endpoint ? 1 : 0;
    cr_assert_null(etcd_arbiter_open(&unfit, &error));
    scratch_assert_says(&error, words);
    cr_assert_null(strstr(error.text, "s3cret"));
}

Test(etcd_arbiter, unfit_options_are_refused_at_once)
{
    const char *plain = "http://127.0.0.1:1";
    const char *secure = "https://127.0.0.1:1";
    const struct etcd_options none = {0};
    assert_unfit(NULL, none, "at least one endpoint");
    assert_unfit("127.0.0.1:1", none, "is not like http://HOST:PORT");
    assert_unfit("http://", none, "is not like http://HOST:PORT");
    assert_unfit("http://troth:s3cret@127.0.0.1:1", none, "user name in its URL");
    assert_unfit(plain, (struct etcd_options){.user = "troth"}, "go together");
    assert_unfit(plain, (struct etcd_options){.user = "u", .password = "s3cret\xff"}, "UTF-8");
    assert_unfit(plain, (struct etcd_options){.ca_file = "ca.pem"}, "must be https://");
    assert_unfit(secure, (struct etcd_options){.ca_file = "ca.pem"}, "CA file ca.pem: No such");
    assert_unfit(secure, (struct etcd_options){.key_file = "key"}, "go together");
}
