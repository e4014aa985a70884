// Classes whose description differs from unit to unit, since each unit instantiates other members.
#include <cstdio>
#include <string>
#include <vector>

namespace zoo {

extern int visitors;

inline int admit(int count) { return visitors += count * 3; }

template <typename T> class Cage {
  public:
    struct Lock {
        int code;
    };
    static constexpr int capacity = 4;

    void add(T item) { items.push_back(item); }
    int count() const { return static_cast<int>(items.size()) + visitors; }
    template <typename U> U weigh(U unit) const { return unit * static_cast<U>(items.size()); }
    template <typename F> int each(F visit) const {
        int sum = 0;
        for (const T &item : items)
            sum += visit(item);
        return sum;
    }

  private:
    std::vector<T> items;
    Lock lock{7};
};

struct Animal {
    enum class Diet { plants, meat } diet = Diet::meat;
    std::string name = "rex";
    virtual ~Animal();
    virtual int legs() const;
    virtual int eyes() const { return 2; }
    int feed(int portions);
};

// Every unit emits a copy, and the linker keeps one.
__attribute__((noinline)) inline int ticket(int age) {
    static int sold;
    struct Price {
        int cents;
    } price{age * 10};
    return price.cents + ++sold;
}

__attribute__((noinline)) inline int discount(int price) { return price - price / (visitors + 3); }

} // namespace zoo

extern "C" void checkpoint(const void *keep);
int morning(zoo::Cage<int> &cage);
int evening(zoo::Cage<int> &cage, zoo::Animal &animal);
