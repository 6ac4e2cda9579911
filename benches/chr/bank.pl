% examples/bank.seethe in Constraint Handling Rules, with the same firings of `pay` and `rest`.
%
%     swipl -O benches/chr/bank.pl ACCOUNTS COURIERS HOPS

:- use_module(library(chr)).
:- chr_option(debug, off).
:- chr_option(optimize, full).
:- initialization(main, main).

% CHR indexes on shared variables, not on expressions, so a courier names both accounts.
:- chr_constraint
    account(+dense_int, +int),                      % number, balance
    courier(+dense_int, +dense_int, +int, +int).    % from, to, hops to go, number of accounts

% Both accounts are there whenever a courier arrives, so an account need wake nobody.
rest @ courier(_, _, 0, _) <=> true.
pay  @ courier(From, To, Left, Accounts), account(From, P) # passive, account(To, Q) # passive <=>
    Debited is P - 1,
    Credited is Q + 1,
    Fewer is Left - 1,
    account(From, Debited),
    account(To, Credited),
    send(Accounts, Fewer, To).

%!  main(+Arguments:list(atom)) is det.
main(Arguments) :-
    maplist(atom_number, Arguments, [Accounts, Couriers, Hops]),
    Opening = 1_000_000_000,
    Last is Accounts - 1,
    numlist(0, Last, Numbers),
    maplist(open_account(Opening), Numbers),
    findall(From, (between(1, Couriers, C), From is (C - 1) * 7919 mod Accounts), Starts),
    maplist(send(Accounts, Hops), Starts),
    aggregate_all(r(sum(I * (B - Opening)), sum(B)), current_chr_constraint(account(I, B)),
                  r(Checksum, Total)),
    format("checksum(~d).~ntotal(~d).~n", [Checksum, Total]).

%!  open_account(+Balance:integer, +Number:integer) is det.
open_account(Balance, Number) :-
    account(Number, Balance).

%!  send(+Accounts:integer, +Left:integer, +From:integer) is det.
send(Accounts, Left, From) :-
    To is (From + 1 + (From * 31 + Left) mod (Accounts - 1)) mod Accounts,
    courier(From, To, Left, Accounts).
