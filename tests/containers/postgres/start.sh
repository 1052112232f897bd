set -e
if [ ! -s "$PGDATA/PG_VERSION" ]; then
  initdb --username="$POSTGRES_USER" --auth="$POSTGRES_HOST_AUTH_METHOD"
  echo "CREATE DATABASE $POSTGRES_USER" | postgres --single postgres
fi
exec postgres
