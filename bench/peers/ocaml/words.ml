module Counts = Map.Make (String)

let word i = "w" ^ string_of_int (i * i mod 50021)

let rec count i n counts =
  if i = n then counts
  else
    let key = word i in
    let seen = match Counts.find_opt key counts with Some seen -> seen | None -> 0 in
    count (i + 1) n (Counts.add key (seen + 1) counts)

let () =
  let counts = Counts.bindings (count 0 (int_of_string Sys.argv.(1)) Counts.empty) in
  Printf.printf "%d\n" (List.fold_left (fun sum (key, seen) -> sum + String.length key * seen) 0 counts)
