package main

import "fmt"

const (
	workers = 16
	buffer  = 128
)

// A job of zero stops a worker, and a result of zero says that it has stopped.
func work(jobs <-chan int, results chan<- int) {
	for {
		job := <-jobs
		results <- 2 * job
		if job == 0 {
			return
		}
	}
}

func feed(jobs chan<- int, n int) {
	for job := n; job > 0; job-- {
		jobs <- job
	}
	for w := 0; w < workers; w++ {
		jobs <- 0
	}
}

func main() {
	jobs, results := make(chan int, buffer), make(chan int, buffer)
	go feed(jobs, size())
	for w := 0; w < workers; w++ {
		go work(jobs, results)
	}
	sum := 0
	for busy := workers; busy > 0; {
		result := <-results
		if result == 0 {
			busy--
		}
		sum += result
	}
	fmt.Println(sum)
}
