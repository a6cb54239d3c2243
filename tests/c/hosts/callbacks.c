/* CLL calls C, and C calls back. */

#include "calls.h"
#include "check.h"

static int64_t logged, seed;
static calls_secret *kept;

bool host_is_odd(int64_t n, bool invert) { return (n % 2 != 0) != invert; }
const char *host_name(void) { return "host"; }
const char *host_null(void) { return NULL; }
const char *host_last(const char *const *words, size_t count) { return words[count - 1]; }
void host_log(int64_t n) { CHECK(n == logged++); }
void host_keep(calls_secret *secret) { kept = secret; }
calls_secret *host_return(void) { return kept; }

int64_t host_seed(void) {
  int64_t n;
  FAILS(calls_get_seed(&n), CLL_FAILED, "while computing its `val`s");
  return seed++;
}

double host_sum(const double *xs, size_t count, const bool *flags, size_t flag_count) {
  double sum = 0;
  CHECK(count == flag_count);
  for (size_t i = 0; i < count; i++) sum += flags[i] ? xs[i] : 0;
  return sum;
}

void host_primes(const int64_t **primes, size_t *count) {
  static const int64_t first[] = {2, 3, 5};
  *primes = first;
  *count = 3;
}

int64_t host_descend(int64_t n) {
  int64_t below;
  return calls_descend(n, &below) == CLL_OK ? below : 0;
}

int64_t host_peek(const calls_secret *secret) {
  int64_t length;
  OK(calls_reveal(secret, &length));
  return length;
}

int main(void) {
  int64_t n;
  char *text;
  FAILS(calls_get_seed(&n), CLL_FAILED, "division by zero");
  OK(calls_get_seed(&n));
  OK(calls_get_seed(&n));
  CHECK(n == 100 && seed == 2);

  OK(calls_survey(&text));
  TEXT_IS(text, "(5.0, [2, 0], 3, (0.0, 1.0), true, false, \"host\", 5.0, \"b\", [2, 3, 5])");
  FAILS(calls_null(&text), CLL_FAILED, "a result of `host_null` is a null pointer");
  OK(calls_log_all(100000));
  CHECK(logged == 100000);
  OK(calls_round_trip("abc", &n));
  CHECK(n == 4);

  OK(calls_descend(50, &n));
  CHECK(n == 50);
  OK(calls_descend(-1, &n));
  CHECK(strstr(cll_last_error(), "the recursion through C is too deep"));
  return 0;
}
