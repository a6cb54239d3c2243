/* Running out of memory is a status too. */

#include <sys/resource.h>

#include "check.h"
#include "work.h"

int main(void) {
  const struct rlimit limit = {200 << 20, 200 << 20};
  int64_t n;
  CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
  FAILS(work_hoard(1000000000, &n), CLL_FAILED, "out of memory");
  return 0;
}
