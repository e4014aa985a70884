{ Ends with a range error, for which the run-time library prints a backtrace. }
program Overrun;

uses Accounts;

var
  Savings: TAccount;

procedure Report(Count: LongInt);
begin
  WriteLn(Balance(Savings, Count));
end;

begin
  Savings.Owner := 'ada';
  Report(5);
end.
