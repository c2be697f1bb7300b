package main

func Example() {
	main()
	// Output:
	// replica 1 counted to 2
	// replica 2 counted to 4
	// replica 3 counted to 6
	// replica 1 reads 6
}
