package main

// With cgo, which package net brings in, the C library maps a stack of 8 MiB for each thread. An rlimit on
// memory counts all of it, and a thread that does not fit aborts the process. Goroutines have stacks of
// their own, so far less will do. The constructor runs before the runtime starts its first threads.

/*
#define _GNU_SOURCE
#include <pthread.h>

__attribute__((constructor)) static void shrink_thread_stacks(void) {
	pthread_attr_t attr;
	if (pthread_attr_init(&attr) == 0) {
		pthread_attr_setstacksize(&attr, 1 << 20);
		pthread_setattr_default_np(&attr);
		pthread_attr_destroy(&attr);
	}
}
*/
import "C"
