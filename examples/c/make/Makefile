CLL ?= cll
CFLAGS ?= -O2 -Wall -Wextra

build/routes: main.c build/libroutes.a
	$(CC) $(CFLAGS) -Ibuild $^ -lpthread -lm -ldl -o $@

# This also writes the header, and a list of the imported modules for the next run of make.
build/lib%.a: %.cll
	$(CLL) build --emit staticlib $< -o $@ --depfile build/$*.d

-include $(wildcard build/*.d)

.PHONY: clean
clean:
	rm -rf build
