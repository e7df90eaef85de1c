# A job for `sidekiq --require`. Run by itself with two numbers, it adds those from the first to before the second.
# With none, it adds jobs until SIGTERM, and prints how many.
require "sidekiq"

# Debian 12 pairs its Sidekiq with a newer client, which would warn of every call. Sidekiq 7 has another client.
Redis.silence_deprecations = true if defined?(Redis)

# Sidekiq 7 logs each connection to standard output, where the test reads the count of jobs.
Sidekiq.logger.level = Logger::WARN

# Prints its number.
class NumberedJob
  include Sidekiq::Worker

  # @param number [Integer]
  def perform(number)
    $stdout.syswrite("ran #{number}\n")
  end
end

# @return [Integer] how many jobs it has added
def add_until_stopped
  stopping = false
  trap("TERM") { stopping = true }
  added = 0
  lock = Mutex.new
  adders = Array.new(4) do
    Thread.new { NumberedJob.perform_async(lock.synchronize { (added += 1) - 1 }) until stopping }
  end
  adders.each(&:join)
  added
end

$stdout.sync = true
if $PROGRAM_NAME == __FILE__
  Thread.abort_on_exception = true
  if ARGV.empty?
    puts add_until_stopped
  else
    (Integer(ARGV[0])...Integer(ARGV[1])).each { |number| NumberedJob.perform_async(number) }
  end
end
