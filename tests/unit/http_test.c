#include <criterion/criterion.h>

#include "node/io/http/auth.h"
#include "node/io/http/escape_key.h"

static bool admits(const char *authorization)
{
    return auth_has_password(authorization, SLICE("a:b c"));
}

Test(auth, takes_the_password_as_basic_with_any_user_or_as_bearer)
{
    cr_assert(admits("Basic dXNlcjphOmIgYw==")); /* user:a:b c */
    cr_assert(admits("basic  OmE6YiBj"));        /* :a:b c */
    cr_assert(admits("BEARER a:b c"));
}

Test(auth, refuses_all_else)
{
    cr_assert_not(admits(NULL));
    cr_assert_not(admits("Basic"));
    cr_assert_not(admits("Basic "));
    cr_assert_not(admits("Basic YTpiIGM="));     /* a:b c, which is the password "b c" */
    cr_assert_not(admits("Basic OmE6YiBjAA==")); /* :a:b c and a NUL */
    cr_assert_not(admits("Basic OmE6YiBj!"));
    cr_assert_not(admits("Bearer "));
    cr_assert_not(admits("Bearer a:b"));
    cr_assert_not(admits("Bearer a:b cd"));
    cr_assert_not(admits("Bearera:b c"));
    cr_assert_not(admits("Digest a:b c"));
}

Test(auth, knows_numbers_localhost_and_the_configured_name)
{
    const char *known[] = {NULL, "127.0.0.1:7600", "127.0.0.1", "[::1]:80", "LocalHost:1", "Box:2"};
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        cr_assert(auth_knows_host(known[i], "box"), "%zu", i);
    const char *unknown[] = {"", "[", "[box]x", "box.test", "localhost.test", "127.0.0.1.test:80"};
    for (size_t i = 0; i < sizeof unknown / sizeof *unknown; i++)
        cr_assert_not(auth_knows_host(unknown[i], "box"), "%s", unknown[i]);
}

static void expect_text(struct slice start, size_t more, const char *expected)
{
    struct buffer text = {0};
    escape_key_append(&text, start, start.size + more);
    cr_expect(slice_equal(buffer_slice(&text), slice_of(expected)), "%s", expected);
    buffer_free(&text);
}

Test(escape_key, keeps_text_and_escapes_what_could_not_be_seen)
{
    expect_text(SLICE("<b>счёт 口座 🙂"), 0, "<b>счёт 口座 🙂");
    expect_text(SLICE("a\0\n\\x00"), 0, "a\\x00\\x0a\\\\x00");
    expect_text(SLICE("\xe2\x80\x8f"), 0, "\\xe2\\x80\\x8f"); /* the right-to-left mark */
    expect_text(SLICE("\xc1\x81\xff"), 0, "\\xc1\\x81\\xff"); /* an overlong A */
    expect_text(SLICE("\xed\xa0\x80"), 0, "\\xed\\xa0\\x80"); /* a surrogate */
    expect_text(SLICE("cut \xd1"), 1, "cut \\xd1…");
}
