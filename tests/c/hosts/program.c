#include <stdio.h>

#include "program.h"

void visit(int64_t count) {
  for (int64_t n = 0; n < count; n++) {
    printf("visiting\n");
    if (program_visited(n) != CLL_OK) puts(cll_last_error());
  }
}
