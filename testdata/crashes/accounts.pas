unit Accounts;

interface

type
  TAccount = record
    Owner: string[20];
    Amounts: array[1..4] of LongInt;
  end;

function Balance(const Account: TAccount; Count: LongInt): LongInt;

implementation

function AmountAt(const Account: TAccount; Index: LongInt): LongInt;
begin
  AmountAt := Account.Amounts[Index];
end;

function Balance(const Account: TAccount; Count: LongInt): LongInt;
var
  Index: LongInt;
begin
  Balance := 0;
  for Index := 1 to Count do
    Balance := Balance + AmountAt(Account, Index);
end;

end.
